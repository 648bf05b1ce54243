"""The fraction failed by a time, by solving along one direction of the random effects.

The direction is the normal of the surface on which specimens just fail. Each line along it is scanned
for every crossing, so nothing needs to be monotone in the effects, and the normal distribution gives
the failed part of a line exactly. A Gauss rule sums the lines. Where the surface is a plane, which is
where F(t) has a closed form, this is that form. The crossings also give F's derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from outlast.engine.numerics.arrays import Floats, Integers, zeros
from outlast.engine.numerics.elementary import ROOT_2PI, normal_cdf, normal_score
from outlast.engine.numerics.gauss import normal_grid
from outlast.engine.numerics.kernel import bare_kernel, inner_kernel
from outlast.engine.numerics.matrices import add_scaled, assign, clear, dot
from outlast.engine.paths.formula.tape import Tape, registers, run
from outlast.engine.paths.life.population import HORIZON, Population

_GRID = np.array([-36.0, -18, -10, -6, -3.6, -1.8, 0, 1.8, 3.6, 6, 10, 18, 36])
_SCAN = 24
_LINE, _LOW, _HIGH, _AT, _RISING, _LAST_STEP = range(6)


class LineWorkspace(NamedTuple):
    """`slopes` is the score's derivative by ln time, then by the means, then by the factor."""

    margin_tape: Tape
    margin_registers: Floats
    slope_tape: Tape
    slope_registers: Floats
    nodes: Floats
    weights: Floats
    owner: Integers
    time: Floats
    inputs: Floats
    out: Floats
    crossings: Floats
    turned: Floats
    feet: Floats
    vectors: Floats
    slopes: Floats


def solve(population: Population, asked: Floats, for_time: bool, order: int, tolerance: float) -> Floats:
    """B × Q × (2 + features): the answer, the score's slope by ln time, and the answer's by each feature.

    With `for_time` scores are asked and ln times answered; without it, the reverse. Time is the tape's.
    """
    _, inputs, dimensions = population.factor.shape
    nodes, weights = normal_grid(dimensions - 1, order)
    points, features = max(len(nodes) * len(_GRID), _SCAN), inputs * (1 + dimensions)
    shapes: list[int | tuple[int, ...]] = [points, (inputs, points), (inputs + 2, points), (points, 6)]
    shapes += [nodes.shape, (inputs, len(nodes) + 1), (4, dimensions), 1 + features]
    margin, slope = population.margin_tape, population.slope_tape
    tapes = (margin, registers(margin), slope, registers(slope))
    lines = LineWorkspace(*tapes, nodes, weights, np.arange(points), *zeros(*shapes))
    answers = np.zeros((*asked.shape, 2 + features))
    _solve_each(
        lines, population.mean, population.factor, np.array(asked, order="C"), for_time, tolerance, answers
    )
    return answers


@inner_kernel
def _aim(direction: Floats, normal: Floats) -> float:
    """Point `direction` along `normal` if that has a length. Returns the cosine of the turn."""
    length = math.sqrt(dot(normal, normal))
    if not 1e-150 < length < 1e150:
        return 1.0
    cosine = dot(direction, normal) / length
    assign(direction, 1 / length, normal)
    return abs(cosine)


@inner_kernel
def _lay_lines(lines: LineWorkspace, mean: Floats, factor: Floats) -> None:
    """Turn the nodes, by a reflection, into the plane across the direction. The last foot is the lines' slope."""
    direction, mirror, count = lines.vectors[0], lines.vectors[1], len(lines.nodes)
    assign(mirror, 1.0, direction)
    mirror[0] += math.copysign(1.0, direction[0])
    scale = -2 / dot(mirror, mirror)
    for k in range(count):
        assign(lines.turned[k], 1.0, lines.nodes[k])
        add_scaled(lines.turned[k], scale * dot(mirror, lines.nodes[k]), mirror)
    for a in range(len(mean)):
        lines.feet[a, count] = dot(factor[a], direction)
        for k in range(count):
            lines.feet[a, k] = mean[a] + dot(factor[a], lines.turned[k])


@inner_kernel
def _find_crossings(lines: LineWorkspace, time: float, z_limit: float) -> tuple[int, float, float]:
    """Scan and refine. Returns their number, and the weights of lines that end failed and not, at z = 0."""
    count, size, feet, crossings = len(lines.nodes), len(_GRID), lines.feet, lines.crossings
    for a in range(len(feet)):
        row, slope = lines.inputs[a], feet[a, count]
        for k in range(count):
            for g in range(size):
                row[k * size + g] = feet[a, k] + slope * _GRID[g]
    points = count * size
    for j in range(points):
        lines.time[j] = time
    run(lines.margin_tape, lines.margin_registers, lines.inputs, lines.owner, lines.time, points, lines.out)
    margins, found, failed, working = lines.out[0], 0, 0.0, 0.0
    for k in range(count):
        if margins[k * size + size // 2] >= 0:
            failed += lines.weights[k]
        else:
            working += lines.weights[k]
        for g in range(size - 1):
            left, right = margins[k * size + g], margins[k * size + g + 1]
            if (left >= 0) != (right >= 0) and min(abs(_GRID[g]), abs(_GRID[g + 1])) < z_limit:
                share, c = left / (left - right), crossings[found]
                c[_LINE], c[_LOW], c[_HIGH], c[_LAST_STEP] = k, _GRID[g], _GRID[g + 1], 100.0
                c[_AT] = c[_LOW] + (c[_HIGH] - c[_LOW]) * (share if 0 <= share <= 1 else 0.5)
                c[_RISING] = 1.0 if right >= 0 else -1.0
                found += 1
    return found, failed, working


@inner_kernel
def _refine(lines: LineWorkspace, found: int, tolerance: float) -> None:
    """Newton's method on every crossing, with bisection where it strays. `out` ends with the derivatives."""
    feet, out, last = lines.feet, lines.out, len(lines.nodes)
    for _ in range(70):
        for a in range(len(feet)):
            for j in range(found):
                c = lines.crossings[j]
                lines.inputs[a, j] = feet[a, int(c[_LINE])] + feet[a, last] * c[_AT]
        run(lines.slope_tape, lines.slope_registers, lines.inputs, lines.owner, lines.time, found, out)
        largest = 0.0
        for j in range(found):
            c, margin, slope = lines.crossings[j], out[len(feet) + 1, j], 0.0
            for a in range(len(feet)):
                slope += out[a, j] * feet[a, last] if feet[a, last] != 0 else 0.0
            c[_HIGH if (margin >= 0) == (c[_RISING] > 0) else _LOW] = c[_AT]
            step = -margin / slope
            if not (c[_LOW] <= c[_AT] + step <= c[_HIGH] and abs(step) <= 0.5 * c[_LAST_STEP] + tolerance):
                step = (c[_LOW] + c[_HIGH]) / 2 - c[_AT]
            c[_AT] += step
            c[_LAST_STEP], out[len(feet) + 1, j] = abs(step), abs(slope)
            # A far crossing matters only if there is no near one.
            largest = max(largest, abs(step) if found <= last or abs(c[_AT]) < 9 else 0.01 * abs(step))
        if largest < tolerance:
            return


@inner_kernel
def _aim_from_centre(lines: LineWorkspace, mean: Floats, factor: Floats, time: float) -> None:
    """Take the direction, and `slopes`, from the specimen without effects."""
    normal, inputs = lines.vectors[2], len(mean)
    for a in range(inputs):
        lines.inputs[a, 0] = mean[a]
    lines.time[0] = time
    run(lines.slope_tape, lines.slope_registers, lines.inputs, lines.owner, lines.time, 1, lines.out)
    clear(normal)
    clear(lines.slopes)
    lines.slopes[0] = lines.out[inputs, 0]
    for a in range(inputs):
        lines.slopes[1 + a] = lines.out[a, 0]
        add_scaled(normal, lines.out[a, 0], factor[a])
    _aim(lines.vectors[0], normal)


@inner_kernel
def _score(lines: LineWorkspace, mean: Floats, factor: Floats, log_time: float, tolerance: float) -> float:
    """Φ⁻¹ of the fraction failed. Fills `slopes`, and leaves the direction ready for a nearby time."""
    time, (inputs, dimensions), slopes = math.exp(log_time), factor.shape, lines.slopes
    direction, normal = lines.vectors[0], lines.vectors[2]
    failed = working = 0.0
    for _ in range(4):
        _lay_lines(lines, mean, factor)
        found, failed, working = _find_crossings(lines, time, 9.0 if log_time >= HORIZON else 99.0)
        if not found:
            _aim_from_centre(lines, mean, factor, time)
            return np.inf if working == 0 else -np.inf if failed == 0 else normal_score(failed)
        _refine(lines, found, tolerance)
        clear(slopes)
        clear(normal)
        for j in range(found):
            c = lines.crossings[j]
            k, z = int(c[_LINE]), c[_AT]
            # Beyond a crossing, seen from z = 0, the line changes state.
            beyond = lines.weights[k] * normal_cdf(-abs(z)) * c[_RISING] * (1 if c[_HIGH] > 0 else -1)
            failed, working = failed + beyond, working - beyond
            density = lines.weights[k] * math.exp(-z * z / 2) / (ROOT_2PI * lines.out[inputs + 1, j])
            if not (0 < density < np.inf):
                continue
            slopes[0] += density * lines.out[inputs, j]
            for a in range(inputs):
                pull = density * lines.out[a, j]
                slopes[1 + a] += pull
                for d in range(dimensions):
                    slopes[1 + inputs + a * dimensions + d] += pull * (lines.turned[k, d] + z * direction[d])
        for a in range(inputs):
            add_scaled(normal, slopes[1 + a], factor[a])
        assign(normal, 1 / max(min(failed, working), 1e-290), normal)
        if _aim(direction, normal) > 0.98:
            break
    score = normal_score(failed) if failed < working else -normal_score(working)
    if math.isfinite(score):
        assign(slopes, ROOT_2PI * math.exp(score * score / 2), slopes)
    return score


@inner_kernel
def _central_log_time(lines: LineWorkspace, mean: Floats) -> float:
    """About when the specimen without effects fails; 0 if it never does or has from the start."""
    low, width = -HORIZON, 2 * HORIZON
    for a in range(len(mean)):
        for j in range(_SCAN):
            lines.inputs[a, j] = mean[a]
    for _ in range(3):
        width /= _SCAN - 1
        time, ratio = math.exp(low), math.exp(width)
        for j in range(_SCAN):
            lines.time[j], time = time, time * ratio
        run(
            lines.margin_tape, lines.margin_registers, lines.inputs, lines.owner, lines.time, _SCAN, lines.out
        )
        j = 0
        while j < _SCAN and not lines.out[0, j] >= 0:
            j += 1
        if j == 0 or j == _SCAN:
            return 0.0 if low == -HORIZON else low
        low += (j - 1) * width
    return low + width / 2


@bare_kernel
def _solve_each(
    lines: LineWorkspace,
    means: Floats,
    factors: Floats,
    asked: Floats,
    for_time: bool,
    tolerance: float,
    answers: Floats,
) -> None:
    direction, central_direction, slopes = lines.vectors[0], lines.vectors[3], lines.slopes
    for b in range(len(asked)):
        mean, factor = means[b], factors[b]
        centre = _central_log_time(lines, mean) if for_time else 0.0
        central_score = central_slope = 0.0
        for column in range(-1 if for_time else 0, asked.shape[1]):
            wanted = asked[b, max(column, 0)]
            # Each figure starts afresh from the centre, so that it does not depend on what else is asked.
            if column < 0 or not for_time:
                clear(direction)
                direction[0] = 1.0
                _aim_from_centre(lines, mean, factor, math.exp(centre if for_time else wanted))
            else:
                assign(direction, 1.0, central_direction)
            log_time = centre if for_time else wanted
            low, high, stride, last_step = -HORIZON, HORIZON, 2.0, np.inf
            score, time_slope, fresh = central_score, central_slope, False
            for _ in range(150):
                if fresh or column < 0 or not for_time:
                    score = _score(lines, mean, factor, log_time, tolerance)
                    time_slope = slopes[0]
                if column < 0 or not for_time:
                    break
                step = (wanted - score) / time_slope
                if fresh and abs(wanted - score) < tolerance and abs(step) < 0.1:
                    log_time += step
                    break
                low, high = (log_time, high) if score < wanted else (low, log_time)
                if high - low < 1e-11:
                    log_time = np.inf if high == HORIZON else -np.inf if low == -HORIZON else high
                    break
                bracketed = low > -HORIZON and high < HORIZON
                if not (
                    time_slope > 0 and low <= log_time + step <= high and abs(step) <= min(stride, last_step)
                ):
                    step = (low + high) / 2 - log_time if bracketed else stride if score < wanted else -stride
                    stride *= 2
                last_step = 0.7 * abs(step) + 1e-3 if fresh else np.inf
                log_time, fresh = min(max(log_time + step, -HORIZON), HORIZON), True
            if column < 0:
                central_score, central_slope = score, time_slope
                assign(central_direction, 1.0, direction)
                continue
            answer = answers[b, column]
            assign(answer[1:], -1 / time_slope if for_time else 1.0, slopes)
            answer[0], answer[1] = log_time if for_time else score, time_slope
