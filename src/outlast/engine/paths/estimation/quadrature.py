"""Each specimen's exact likelihood, by adaptive Gauss–Hermite quadrature over its effects L·u.

The nodes are centred on the mode of u and scaled by the Gauss–Newton precision C·Cᵀ there. Where the
first coordinate of u only shifts the path (`closed`), it is integrated in closed form and has no nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.numerics.elementary import ROOT_2PI, exp_plus, log, normal_log_cdf
from outlast.engine.numerics.kernel import bare_kernel, inner_kernel
from outlast.engine.numerics.matrices import add_product, add_scaled, assign, clear, multiply
from outlast.engine.paths.formula.tape import Tape, run
from outlast.engine.paths.model.ages import Ages, update_ages
from outlast.engine.paths.model.series import TimeSeries, cross_products, whiten

_CLOSE_ENOUGH = 1e-2
"""The squared distance to the mode, in standard deviations, from which one more step is trusted."""


class Pass(NamedTuple):
    """One way to run over the readings. The last of `columns` is the residuals."""

    tape: Tape
    registers: Floats
    columns: Floats
    white: Floats
    cross: Floats


class Quadrature(NamedTuple):
    """`modal` has the derivatives by the random rows; `nodal` has a column of ones in their place."""

    series: TimeSeries
    ages: Ages
    status: Integers
    bounded: Integers
    modal: Pass
    nodal: Pass
    nodes: Floats
    log_weights: Floats
    closed: bool
    anchor: Floats
    rows: Floats
    precision: Floats
    mode: Floats
    step: Floats
    trial: Floats
    spare: Floats


@inner_kernel
def _deviance(
    work: Quadrature,
    way: Pass,
    values: Floats,
    mean: Floats,
    factor: Floats,
    error: float,
    correlation_time: float,
) -> float:
    """Put −2 ln(likelihood × prior) at `trial`, less constants, into `spare[0]`. Returns whitening's ln det.

    A bounded reading enters the columns as the exact one with the same slope and curvature.
    """
    series, columns, deviance, q = work.series, way.columns, work.spare[0], len(factor)
    last = len(columns) - 1
    clear(deviance)
    for a in range(len(mean)):
        assign(work.rows[a], 1.0, mean[a])
        if a < q:
            add_product(deviance, 1.0, work.trial[a], work.trial[a])
            for k in range(q):
                add_scaled(work.rows[a], factor[a, k], work.trial[k])
    first = len(columns) - len(way.tape.outputs)
    update_ages(work.ages, work.rows)
    run(way.tape, way.registers, work.rows, series.owner, work.ages.points, len(values), columns[first:])
    residuals = columns[last]
    for j in range(len(values)):
        residuals[j] = values[j] - residuals[j]
    for j in work.bounded:
        z = -work.status[j] * residuals[j] / error
        log_chance = normal_log_cdf(z)
        hazard = math.exp(-z * z / 2 - log_chance) / ROOT_2PI
        weight = math.sqrt(min(max(hazard * (hazard + z), 1e-300), 1.0)) if first == 0 else 0.0
        residuals[j] = error * work.status[j] * hazard / weight if weight else 0.0
        deviance[series.owner[j]] -= 2 * log_chance + (residuals[j] / error) ** 2
        for a in range(first, last):
            columns[a, j] *= weight
    log_determinant = 0.0
    if way.white.size:
        log_determinant = whiten(series.gap, correlation_time, columns, way.white)
        columns = way.white
    cross_products(series.starts, columns, way.cross)
    add_scaled(deviance, 1 / (error * error), way.cross[last, last])
    return log_determinant


@inner_kernel
def _divide_transposed(precision: Floats, x: Floats) -> None:
    """x ← C⁻ᵀ·x for every specimen. `precision` is C with its diagonal inverted."""
    for k in range(len(x) - 1, -1, -1):
        for a in range(k + 1, len(x)):
            add_product(x[k], -1.0, precision[a, k], x[a])
        multiply(x[k], precision[k, k])


@inner_kernel
def _newton(work: Quadrature, factor: Floats, error: float, c: Floats, x: Floats) -> None:
    """From the cross-products at `trial`: the precision's factor `c`, the step `x` and its squared length."""
    cross, q, scale, length = work.modal.cross, len(factor), 1 / (error * error), work.spare[2]
    clear(length)
    for k in range(q):
        assign(x[k], -1.0, work.trial[k])
        for a in range(q):
            add_scaled(x[k], scale * factor[a, k], cross[q, a])
        for j in range(k + 1):
            entry = c[k, j]
            clear(entry)
            for a in range(q):
                for b in range(q):
                    add_scaled(entry, scale * factor[a, k] * factor[b, j], cross[max(a, b), min(a, b)])
            for a in range(j):
                add_product(entry, -1.0, c[k, a], c[j, a])
            if j < k:
                multiply(entry, c[j, j])
                add_product(x[k], -1.0, entry, x[j])
            else:
                for i in range(len(entry)):
                    entry[i] = 1 / math.sqrt(1 + max(entry[i], 0.0))
        multiply(x[k], c[k, k])
        add_product(length, 1.0, x[k], x[k])
    _divide_transposed(c, x)


@bare_kernel
def integrate_each(
    work: Quadrature,
    values: Floats,
    means: Floats,
    factors: Floats,
    pulls: Floats,
    errors: Floats,
    correlation_times: Floats,
    out: Floats,
) -> None:
    """out[b, i] = specimen i's log-likelihood, less the normal constant; the first has whitening's share.

    The search for the modes starts at `pulls[b]`·`anchor`, and `mode` ends as the last b's.
    """
    q, n = work.mode.shape
    deviance, least, length = work.spare[0], work.spare[1], work.spare[2]
    total, slope = work.spare[3], work.spare[4]
    c, trial_c, trial_step = work.precision[0], work.precision[1], work.step[1]
    mode, step, trial = work.mode, work.step[0], work.trial
    for b in range(len(means)):
        factor, error = factors[b], errors[b]
        for k in range(q):
            clear(mode[k])
            clear(step[k])
            for a in range(q):
                add_scaled(step[k], pulls[b, k, a], work.anchor[a])
        for i in range(n):
            least[i] = np.inf
        searching, node, log_determinant = 40 if q else 0, 0, 0.0
        clear(total)
        while node < len(work.nodes):
            for k in range(q):
                for i in range(n):
                    trial[k, i] = step[k, i] if searching else work.nodes[node, k]
            if not searching:
                _divide_transposed(c, trial)
            for k in range(q):
                add_scaled(trial[k], 1.0, mode[k])
            way = work.modal if searching else work.nodal
            log_determinant = _deviance(work, way, values, means[b], factor, error, correlation_times[b])
            if searching:
                _newton(work, factor, error, trial_c, trial_step)
                searching, settled = searching - 1, True
                for i in range(n):
                    better = deviance[i] <= least[i] + 1e-9 and length[i] < np.inf
                    settled = settled and better and length[i] < _CLOSE_ENOUGH
                    for k in range(q):
                        step[k, i] = trial_step[k, i] if better else 0.3 * step[k, i]
                        if better:
                            mode[k, i], least[i] = trial[k, i], deviance[i]
                            for j in range(k + 1):
                                c[k, j, i] = trial_c[k, j, i]
                if settled or not searching:
                    searching = 0
                    for k in range(q):
                        add_scaled(mode[k], 1.0, step[k])
                continue
            if work.closed:
                assign(slope, -1.0, trial[0])
                for a in range(q):
                    add_scaled(slope, factor[a, 0] / (error * error), work.nodal.cross[1, 0])
                multiply(slope, c[0, 0])
                add_product(deviance, -1.0, slope, slope)
            if not q:
                assign(least, 1.0, deviance)
            weight = work.log_weights[node]
            for i in range(n):
                term = exp_plus(weight + (least[i] - deviance[i]) / 2, 0.0)
                total[i] += term if term == term else 0.0
            node += 1
        for k in range(q):
            multiply(total, c[k, k])
        result = out[b]
        for i in range(n):
            result[i] = log(total[i]) - least[i] / 2
        result[0] -= log_determinant / 2
