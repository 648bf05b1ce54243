"""R-hat and effective sample sizes, and what follows from them."""

from typing import Any

import numpy as np
from scipy import fft

from outlast.engine.methods.bayesian.schemas import Convergence
from outlast.engine.numerics.arrays import Floats, finite

MOST_R_HAT = 1.01
LEAST_ESS = 1000
_TAILS = (0.05, 0.95)


def statistics() -> Any:
    # It takes a second to import, and most processes never need it.
    from arviz_stats.base import array_stats

    return array_stats


def _effective_sizes(series: Floats) -> tuple[Floats, Floats]:
    """Bulk and tail, for figures × chains × draws. A figure that never moved is worth one draw."""
    moved = np.ptp(series, axis=(1, 2)) > 0
    with np.errstate(all="ignore"):
        bulk, tail = statistics().ess(series), statistics().ess(series, method="tail", prob=_TAILS)
    return np.where(moved, np.nan_to_num(bulk, nan=1), 1.0), np.where(moved, np.nan_to_num(tail, nan=1), 1.0)


def rough_sizes(series: Floats) -> tuple[float, float]:
    """The least bulk and tail size in one chain's figures × draws, to tell it when to stop.

    ArviZ, which judges the result, would take as long over this as the chain over its draws.
    """
    count, ordered = series.shape[1], np.sort(series)
    low, high = (ordered[:, [round(p * (count - 1))]] for p in _TAILS)
    rows = np.vstack((np.clip(series, low, high), series <= low, series >= high), dtype=np.float64)
    rows -= rows.mean(axis=1, keepdims=True)
    length = fft.next_fast_len(2 * count, real=True)
    covariances = fft.irfft(np.abs(fft.rfft(rows, length)) ** 2, length)[:, : count - count % 2]
    # Geyer's rule: add the lags in pairs, for as long as the pairs are positive and falling.
    pairs = np.minimum.accumulate(np.maximum(covariances[:, ::2] + covariances[:, 1::2], 0), axis=1)
    with np.errstate(invalid="ignore"):
        lags = np.nan_to_num(2 * pairs.sum(axis=1) / covariances[:, 0] - 1, nan=count)
    sizes = count / np.maximum(lags, 1)
    return float(sizes[: len(series)].min()), float(sizes[len(series) :].min())


def convergence_of(draws: dict[str, Floats]) -> dict[str, Convergence]:
    """For each figure's chains × draws."""
    if not draws:
        return {}
    series = np.array(list(draws.values()))
    with np.errstate(all="ignore"):
        r_hat = statistics().rhat(series)
    return {
        name: Convergence(r_hat=finite(ratio), bulk_ess=bulk, tail_ess=tail)
        for name, ratio, bulk, tail in zip(draws, r_hat, *_effective_sizes(series), strict=True)
    }


def extremes(table: dict[str, Convergence]) -> tuple[float, float]:
    """The largest R-hat, which is infinite if a chain never moved, and the smallest effective size."""
    return max(map(_r_hat, table.values())), min(map(_ess, table.values()))


def shortcoming(table: dict[str, Convergence]) -> str | None:
    """Why the chains have not converged, in words, if they have not."""
    if not table:
        return None
    r_hat, ess = extremes(table)
    faults = []
    if r_hat > MOST_R_HAT:
        name = max(table, key=lambda name: _r_hat(table[name]))
        faults.append(f"R-hat is {r_hat:.3f} for `{name}`, and should be at most {MOST_R_HAT}")
    if ess < LEAST_ESS:
        name = min(table, key=lambda name: _ess(table[name]))
        faults.append(f"`{name}` has {int(ess)} effective draws, and should have {LEAST_ESS:,}")
    return "; ".join(faults) or None


def _r_hat(row: Convergence) -> float:
    return np.inf if row.r_hat is None else row.r_hat


def _ess(row: Convergence) -> float:
    return min(row.bulk_ess, row.tail_ess)
