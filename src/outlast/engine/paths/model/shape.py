"""A path as tapes: its value, its derivatives, and its margin past a threshold."""

import sys
from dataclasses import dataclass
from functools import cached_property, lru_cache

from outlast.engine.paths.formula.expression import Graph, Op
from outlast.engine.paths.formula.parser import parse
from outlast.engine.paths.formula.tape import Tape, record
from outlast.engine.paths.model.catalogue import PATHS, Reaction

THRESHOLD = "threshold of failure"
"""An input of the margin. No formula can hold a name with spaces."""

LEAST_EXPONENT = 1e-3


@dataclass(frozen=True)
class Shape:
    """`text` is a built-in path's formula or a user's. `reactions` is empty for a user's."""

    text: str
    sign: float
    stresses: tuple[str, ...]
    reactions: tuple[Reaction, ...]

    def graph(self) -> tuple[Graph, int]:
        graph = Graph()
        node = parse(self.text, graph)
        if self.reactions:
            node = graph.substitute(node, {graph.input("sign"): graph.constant(self.sign)})
        return graph, node

    @cached_property
    def names(self) -> list[str]:
        """Everything that the value depends on, in order of appearance."""
        graph, node = self.graph()
        return [graph.names[each] for each in graph.needed([node]) if each in graph.names]

    @cached_property
    def parameters(self) -> list[str]:
        return [name for name in self.names if name not in self.stresses]

    @cached_property
    def uses_time(self) -> bool:
        graph, node = self.graph()
        return graph.time in graph.needed([node])

    @cached_property
    def shifts(self) -> list[str]:
        """The parameters that are simply added to the path."""
        graph, node = self.graph()
        return [name for name in self.parameters if graph.derivative(node, graph.input(name)) == graph.one]

    def linear(self, candidates: list[str]) -> list[str]:
        """Those of `candidates`, taken in order, in all of which at once the path is linear."""
        graph, node = self.graph()
        chosen: list[str] = []
        for name in candidates:
            slope = graph.derivative(node, graph.input(name))
            if not {name, *chosen} & {graph.names.get(each) for each in graph.needed([slope])}:
                chosen.append(name)
        return chosen


@lru_cache(maxsize=256)
def shape_of(path: str, text: str | None, sign: float, stresses: tuple[str, ...]) -> Shape:
    if path in PATHS:
        return Shape(PATHS[path].formula, sign, (), PATHS[path].reactions)
    return Shape(text or "", sign, stresses, ())


@lru_cache(maxsize=1024)
def path_tape(shape: Shape, inputs: tuple[str, ...], varying: int, terms: tuple[str, ...] = ()) -> Tape:
    """The derivatives by the first `varying` inputs, and then the value. `terms` are for schedules: see `ages`."""
    graph, node = shape.graph()
    by_point: list[str] = []
    for reaction in shape.reactions if terms else ():
        exponent = graph.input(reaction.exponent) if reaction.exponent else graph.one
        rate = graph.input(reaction.rate)
        for factor in (
            graph.one,
            *(graph.input(f"{reaction.coefficients}.{term}") for term in terms),
            exponent,
        ):
            by_point.append(f"mean {len(by_point)}")
            rate = graph.add(rate, graph.multiply(factor, graph.input(by_point[-1])))
        node = graph.substitute(node, {graph.input(reaction.rate): rate})
    slopes = [graph.derivative(node, graph.input(name)) for name in inputs[:varying]]
    return record(graph, [*slopes, node], list(inputs), by_point)


@lru_cache(maxsize=256)
def rounding_tape(shape: Shape, inputs: tuple[str, ...]) -> Tape:
    graph, node = shape.graph()
    error = graph.multiply(graph.constant(sys.float_info.epsilon), graph.rounding(node))
    return record(graph, [error], list(inputs))


@lru_cache(maxsize=256)
def margin_tapes(shape: Shape, inputs: tuple[str, ...], sign: float, of_start: float) -> tuple[Tape, Tape]:
    """How far the path is past `THRESHOLD` + `of_start`·D(0): zero or more once it has failed.

    The first tape gives that alone. The second gives its derivatives by each input, its derivative by
    ln time, and then the margin.
    """
    graph, node = shape.graph()
    # A specimen whose exponent is not positive stands still, where the formula would run backwards.
    exponents = [graph.input(each.exponent) for each in shape.reactions if each.exponent]
    least = graph.constant(LEAST_EXPONENT)
    node = graph.substitute(node, {each: graph.apply(Op.MAXIMUM, each, least) for each in exponents})
    start = graph.multiply(graph.constant(of_start), graph.substitute(node, {graph.time: graph.zero}))
    past = graph.subtract(node, graph.add(graph.input(THRESHOLD), start))
    margin = graph.multiply(graph.constant(sign), past)
    slopes = [
        graph.zero if name in shape.stresses else graph.derivative(margin, graph.input(name))
        for name in inputs
    ]
    time_slope = graph.multiply(graph.time, graph.derivative(margin, graph.time))
    return record(graph, [margin], list(inputs)), record(graph, [*slopes, time_slope, margin], list(inputs))
