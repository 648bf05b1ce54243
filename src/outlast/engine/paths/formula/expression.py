"""Arithmetic as a graph that can be differentiated. Every path, built in or not, is one of these."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np


class Op(IntEnum):
    CONSTANT = 0
    INPUT = 1
    TIME = 2
    ADD = 3
    SUBTRACT = 4
    MULTIPLY = 5
    DIVIDE = 6
    MAXIMUM = 7
    EXP = 8
    EXPM1 = 9
    LOG = 10
    LOG1P = 11
    SQRT = 12
    STEP = 13
    SIN = 14
    COS = 15
    TANH = 16
    ATAN = 17
    ERF = 18


_FOLDS = {Op.ADD: np.add, Op.SUBTRACT: np.subtract, Op.MULTIPLY: np.multiply, Op.DIVIDE: np.divide}
_FUNCTION_FOLDS = {Op.EXP: np.exp, Op.LOG: np.log, Op.SQRT: np.sqrt}
_LARGEST_WHOLE_POWER = 64


class Graph:
    """Nodes are numbers, each after its operands, and equal subexpressions are one node.

    Zero times anything is zero, infinity included, so that t^γ and its derivatives exist at t = 0.
    `STEP` is 1 above zero and 0 otherwise.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[Op, int, int]] = []
        self.constants: dict[int, float] = {}
        self.names: dict[int, str] = {}
        self._known: dict[object, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)
        self.time = self._node("time of reading", Op.TIME)

    def _node(self, key: object, op: Op, left: int = -1, right: int = -1) -> int:
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append((op, left, right))
        return self._known[key]

    def constant(self, value: float) -> int:
        node = self._node(float(value), Op.CONSTANT)
        self.constants[node] = float(value)
        return node

    def input(self, name: str) -> int:
        node = self._node(("input", name), Op.INPUT)
        self.names[node] = name
        return node

    def apply(self, op: Op, left: int, right: int = -1) -> int:
        with np.errstate(all="ignore"):
            if op == Op.MULTIPLY and self.zero in (left, right):
                return self.zero
            if op in _FOLDS and left in self.constants and right in self.constants:
                return self.constant(_FOLDS[op](self.constants[left], self.constants[right]))
            if op in _FUNCTION_FOLDS and left in self.constants:
                return self.constant(_FUNCTION_FOLDS[op](self.constants[left]))
        if op == Op.STEP and left in self.constants:
            return self.constant(self.constants[left] > 0)
        neutral = self.zero if op in (Op.ADD, Op.SUBTRACT) else self.one
        if op in _FOLDS and right == neutral:
            return left
        if op in (Op.ADD, Op.MULTIPLY):
            if left == neutral:
                return right
            left, right = sorted((left, right))
        if op == Op.DIVIDE and left == self.zero:
            return self.zero
        return self._accurate(op, left, right)

    def _accurate(self, op: Op, left: int, right: int) -> int:
        """1 − exp(x), exp(x) − 1 and ln(1 + x) as written lose the digits of a small x."""
        if op == Op.SUBTRACT and left == self.one and self.nodes[right][0] == Op.EXP:
            return self.negate(self.apply(Op.EXPM1, self.nodes[right][1]))
        if op == Op.SUBTRACT and right == self.one and self.nodes[left][0] == Op.EXP:
            return self.apply(Op.EXPM1, self.nodes[left][1])
        if op == Op.LOG and self.nodes[left][:2] == (Op.ADD, self.one):
            return self.apply(Op.LOG1P, self.nodes[left][2])
        return self._node((op, left, right), op, left, right)

    def add(self, left: int, right: int) -> int:
        return self.apply(Op.ADD, left, right)

    def subtract(self, left: int, right: int) -> int:
        return self.apply(Op.SUBTRACT, left, right)

    def multiply(self, left: int, right: int) -> int:
        return self.apply(Op.MULTIPLY, left, right)

    def divide(self, left: int, right: int) -> int:
        return self.apply(Op.DIVIDE, left, right)

    def negate(self, node: int) -> int:
        return self.subtract(self.zero, node)

    def absolute(self, node: int) -> int:
        return self.apply(Op.MAXIMUM, node, self.negate(node))

    def power(self, base: int, exponent: int) -> int:
        """A whole power takes any base. Any other needs one that is not negative, and is 0 at 0."""
        whole = self.constants.get(exponent, 0.5)
        if whole.is_integer() and abs(whole) <= _LARGEST_WHOLE_POWER:
            product = self.one
            for bit in f"{abs(int(whole)):b}":
                product = self.multiply(product, product)
                product = self.multiply(product, base) if bit == "1" else product
            return product if whole >= 0 else self.divide(self.one, product)
        raised = self.apply(Op.EXP, self.multiply(exponent, self.apply(Op.LOG, base)))
        # The square keeps the NaN of a negative base from being multiplied away.
        size = base if base == self.time else self.multiply(base, base)
        return self.multiply(self.apply(Op.STEP, size), raised)

    def needed(self, outputs: list[int]) -> list[int]:
        """The nodes that `outputs` depend on, in order."""
        live = set(outputs)
        for node in range(max(outputs), -1, -1):
            if node in live:
                live.update(operand for operand in self.nodes[node][1:] if operand >= 0)
        return sorted(live)

    def substitute(self, output: int, replacements: Mapping[int, int]) -> int:
        mapped = {-1: -1}
        for node in self.needed([output]):
            op, left, right = self.nodes[node]
            unchanged = node if left < 0 else self.apply(op, mapped[left], mapped[right])
            mapped[node] = replacements.get(node, unchanged)
        return mapped[output]

    def derivative(self, output: int, variable: int) -> int:
        slopes = {-1: self.zero}
        for node in self.needed([output]):
            _, left, right = self.nodes[node]
            if slopes[left] == slopes[right] == self.zero:
                slopes[node] = self.one if node == variable else self.zero
            else:
                slopes[node] = self._chain(node, slopes[left], slopes[right])
        return slopes[output]

    def rounding(self, output: int) -> int:
        """A first-order bound on the rounding error of `output`, in units of the machine's precision."""
        errors = {-1: self.zero}
        for node in self.needed([output]):
            _, left, right = self.nodes[node]
            errors[node] = self.zero
            if left >= 0:
                inherited = (
                    self._chain(node, errors[left], self.zero),
                    self._chain(node, self.zero, errors[right]),
                )
                for part in (node, *inherited):
                    errors[node] = self.add(errors[node], self.absolute(part))
        return errors[output]

    def _chain(self, node: int, left_slope: int, right_slope: int) -> int:
        op, left, right = self.nodes[node]
        if op in (Op.ADD, Op.SUBTRACT):
            return self.apply(op, left_slope, right_slope)
        if op == Op.MULTIPLY:
            return self.add(self.multiply(left_slope, right), self.multiply(left, right_slope))
        if op == Op.DIVIDE:
            return self.divide(self.subtract(left_slope, self.multiply(node, right_slope)), right)
        if op == Op.MAXIMUM:
            chosen = self.apply(Op.STEP, self.subtract(left, right))
            other = self.subtract(self.one, chosen)
            return self.add(self.multiply(chosen, left_slope), self.multiply(other, right_slope))
        return self.multiply(left_slope, self._function_slope(node))

    def _function_slope(self, node: int) -> int:
        op, argument, _ = self.nodes[node]
        match op:
            case Op.EXP:
                return node
            case Op.EXPM1:
                return self.add(node, self.one)
            case Op.LOG:
                return self.divide(self.one, argument)
            case Op.LOG1P:
                return self.divide(self.one, self.add(self.one, argument))
            case Op.SQRT:
                return self.divide(self.constant(0.5), node)
            case Op.SIN:
                return self.apply(Op.COS, argument)
            case Op.COS:
                return self.negate(self.apply(Op.SIN, argument))
            case Op.TANH:
                return self.subtract(self.one, self.multiply(node, node))
            case Op.ATAN:
                return self.divide(self.one, self.add(self.one, self.multiply(argument, argument)))
            case Op.ERF:
                bell = self.apply(Op.EXP, self.negate(self.multiply(argument, argument)))
                return self.multiply(self.constant(2 / np.sqrt(np.pi)), bell)
        return self.zero
