"""Reads a formula into a graph. Only what is listed here is allowed, and nothing is ever executed."""

import math
import re
from collections.abc import Callable

from outlast.engine.paths.formula.expression import Graph, Op
from outlast.engine.refusal import Refusal, suggestion

MAX_LENGTH = 1000
MAX_DEPTH = 30

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|[-+*/^(),])|(?P<other>\S))"
)
_BINARY = {"+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY, "/": Op.DIVIDE}
_DIRECT = (Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P, Op.SQRT, Op.SIN, Op.COS, Op.TANH, Op.ATAN, Op.ERF)


def _direct(op: Op) -> Callable[..., int]:
    return lambda graph, *arguments: graph.apply(op, *arguments)


_FUNCTIONS: dict[str, tuple[int, Callable[..., int]]] = {
    **{op.name.lower(): (1, _direct(op)) for op in _DIRECT},
    "ln": (1, _direct(Op.LOG)),
    "log10": (1, lambda graph, x: graph.divide(graph.apply(Op.LOG, x), graph.constant(math.log(10)))),
    "log2": (1, lambda graph, x: graph.divide(graph.apply(Op.LOG, x), graph.constant(math.log(2)))),
    "tan": (1, lambda graph, x: graph.divide(graph.apply(Op.SIN, x), graph.apply(Op.COS, x))),
    "abs": (1, Graph.absolute),
    "max": (2, _direct(Op.MAXIMUM)),
    "min": (2, lambda graph, x, y: graph.negate(graph.apply(Op.MAXIMUM, graph.negate(x), graph.negate(y)))),
    "pow": (2, Graph.power),
}


def parse(text: str, graph: Graph) -> int:
    """The node of `text`. Every name but `time`, `pi` and the functions becomes an input."""
    if len(text) > MAX_LENGTH:
        raise Refusal("invalid_formula", f"A formula has at most {MAX_LENGTH:,} characters.", "model.formula")
    return _Parser(text, graph).whole()


class _Parser:
    """Recursive descent, with the precedence of ordinary mathematics."""

    def __init__(self, text: str, graph: Graph) -> None:
        self.graph = graph
        self.tokens = [
            (str(found.lastgroup), found[str(found.lastgroup)], found.start(str(found.lastgroup)))
            for found in _TOKEN.finditer(text)
        ]
        self.tokens.append(("end", "", len(text)))
        self.position = 0
        self.depth = 0

    def whole(self) -> int:
        node = self._sum()
        if self.tokens[self.position][0] != "end":
            raise self._unexpected("an operator")
        return node

    def _refusal(self, cause: str) -> Refusal:
        place = self.tokens[self.position][2] + 1
        return Refusal("invalid_formula", f"At character {place} of the formula: {cause}", "model.formula")

    def _unexpected(self, wanted: str) -> Refusal:
        kind, text, _ = self.tokens[self.position]
        return self._refusal(f"expected {wanted}, but found {'the end' if kind == 'end' else ascii(text)}.")

    def _take(self, *symbols: str) -> str | None:
        kind, text, _ = self.tokens[self.position]
        if kind != "symbol" or text not in symbols:
            return None
        self.position += 1
        return text

    def _checked(self, node: int) -> int:
        if not math.isfinite(self.graph.constants.get(node, 0.0)):
            raise self._refusal("the numbers before it give no finite value.")
        return node

    def _sum(self) -> int:
        node = self._product()
        while symbol := self._take("+", "-"):
            node = self._checked(self.graph.apply(_BINARY[symbol], node, self._product()))
        return node

    def _product(self) -> int:
        node = self._signed()
        while symbol := self._take("*", "/"):
            node = self._checked(self.graph.apply(_BINARY[symbol], node, self._signed()))
        return node

    def _signed(self) -> int:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self._refusal(f"it is nested more than {MAX_DEPTH} deep.")
        if symbol := self._take("+", "-"):
            node = self.graph.apply(_BINARY[symbol], self.graph.zero, self._signed())
        else:
            node = self._checked(self._atom())
            if self._take("**", "^"):
                node = self._checked(self.graph.power(node, self._signed()))
        self.depth -= 1
        return node

    def _atom(self) -> int:
        if self._take("("):
            return self._closed(self._sum())
        kind, text, _ = self.tokens[self.position]
        if kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        if text in _FUNCTIONS or (kind == "name" and self.tokens[self.position + 1][1] == "("):
            return self._call(text)
        self.position += 1
        if kind == "number" or text == "pi":
            return self.graph.constant(math.pi if text == "pi" else float(text))
        return self.graph.time if text == "time" else self.graph.input(text)

    def _call(self, name: str) -> int:
        if name not in _FUNCTIONS:
            raise self._refusal(f"there is no function '{name}'. {suggestion(name, _FUNCTIONS)}")
        self.position += 1
        if not self._take("("):
            raise self._unexpected(f"'(' after the function '{name}'")
        count, build = _FUNCTIONS[name]
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        if len(arguments) != count:
            raise self._refusal(f"'{name}' takes {count} argument{'s' * (count > 1)}.")
        return self._closed(build(self.graph, *arguments))

    def _closed(self, node: int) -> int:
        if not self._take(")"):
            raise self._unexpected("')'")
        return node
