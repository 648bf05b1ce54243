"""Runs a graph over many points with one kernel, so that no path ever needs a compile of its own."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.numerics.elementary import exp_plus, log
from outlast.engine.numerics.kernel import bare_kernel, inner_kernel
from outlast.engine.paths.formula.expression import Graph, Op

BLOCK = 256
"""Points per pass: enough to hide the cost of decoding, few enough for the registers to stay in cache."""


class Tape(NamedTuple):
    """Row k of `code` is (operation, left, right) and fills row k of the registers.

    Constants have no work to do: `registers` writes them once.
    """

    code: Integers
    constants: Floats
    outputs: Integers


def record(graph: Graph, outputs: list[int], inputs: list[str], by_point: Sequence[str] = ()) -> Tape:
    """`inputs` names the rows of the array that the tape will be run on.

    Those `by_point` have a value for each point, as time has, and follow the times in their array.
    """
    nodes = graph.needed(outputs)
    register = {node: row for row, node in enumerate(nodes)} | {-1: 0}
    code = []
    for node in nodes:
        op, left, right = graph.nodes[node]
        if graph.names.get(node) in by_point:
            op, source = Op.TIME, 1 + by_point.index(graph.names[node])
        else:
            source = inputs.index(graph.names[node]) if op == Op.INPUT else register[left]
        code.append((int(op), source, register[right]))
    return Tape(
        np.array(code, dtype=np.int64),
        np.array([graph.constants.get(node, 0.0) for node in nodes]),
        np.array([register[node] for node in outputs], dtype=np.int64),
    )


def registers(tape: Tape) -> Floats:
    """Scratch space for one thread."""
    return np.repeat(tape.constants[:, None], BLOCK, axis=1)


def evaluate(tape: Tape, inputs: Floats, time: Floats, owner: Integers | None = None) -> Floats:
    """Outputs × points. Point j takes `time[j]` and column `owner[j]` (by default j) of `inputs`."""
    columns = np.arange(len(time)) if owner is None else owner
    out = np.empty((len(tape.outputs), len(columns)))
    inputs, time = (
        np.ascontiguousarray(inputs, dtype=np.float64),
        np.ascontiguousarray(time, dtype=np.float64),
    )
    run(tape, registers(tape), inputs, np.ascontiguousarray(columns), time, len(columns), out)
    return out


@bare_kernel
def run(
    tape: Tape, r: Floats, inputs: Floats, owner: Integers, time: Floats, count: int, out: Floats
) -> None:
    """Fill the first `count` columns of `out`. `r` is the registers."""
    code, outputs = tape.code, tape.outputs
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        owners = owner[first:]
        for k in range(len(code)):
            op, left = code[k, 0], code[k, 1]
            if op == Op.CONSTANT.value:
                continue
            y = r[k]
            if op == Op.INPUT.value:
                source = inputs[left]
                for j in range(size):
                    y[j] = source[np.uint64(owners[j])]
            elif op == Op.TIME.value:
                source = time[left * count + first :]
                for j in range(size):
                    y[j] = source[j]
            else:
                _operate(op, r[left], r[code[k, 2]], y, size)
        for k in range(len(outputs)):
            source, y = r[outputs[k]], out[k, first:]
            for j in range(size):
                y[j] = source[j]


@inner_kernel
def _operate(op: int, a: Floats, b: Floats, y: Floats, size: int) -> None:
    if op == Op.MULTIPLY.value:
        for j in range(size):
            y[j] = 0.0 if (a[j] == 0) | (b[j] == 0) else a[j] * b[j]
    elif op == Op.ADD.value or op == Op.SUBTRACT.value:
        sign = 1.0 if op == Op.ADD.value else -1.0
        for j in range(size):
            y[j] = a[j] + sign * b[j]
    elif op == Op.EXP.value or op == Op.EXPM1.value:
        addend = 0.0 if op == Op.EXP.value else -1.0
        for j in range(size):
            y[j] = exp_plus(a[j], addend)
    elif op == Op.LOG.value:
        for j in range(size):
            y[j] = log(a[j])
    elif op == Op.STEP.value:
        for j in range(size):
            y[j] = 1.0 if a[j] > 0 else 0.0
    elif op == Op.DIVIDE.value:
        for j in range(size):
            y[j] = a[j] / b[j]
    elif op == Op.MAXIMUM.value:
        for j in range(size):
            y[j] = b[j] if (b[j] > a[j]) | (b[j] != b[j]) else a[j]
    else:
        for j in range(size):
            y[j] = _rare_function(op, a[j])


@inner_kernel
def _rare_function(op: int, x: float) -> float:
    if op == Op.LOG1P.value:
        return math.log1p(x)
    if op == Op.SQRT.value:
        return math.sqrt(x)
    if op == Op.SIN.value:
        return math.sin(x)
    if op == Op.COS.value:
        return math.cos(x)
    if op == Op.TANH.value:
        return math.tanh(x)
    return math.atan(x) if op == Op.ATAN.value else math.erf(x)
