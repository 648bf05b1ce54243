"""Effective draws per CPU second on the ISO 10995 model with the priors of Bu (2020), beside NUTS.

    python -m venv peers && peers/bin/pip install nutpie pymc numpyro
    python -m benchmarks.bayesian peers/bin/python [nutpie] [numpyro]

Each figure is the median of three seeds. Imports and compiles are left out on both sides. Outlast's time is that
of its checks, its search for a start, its adaptation and its chains; a peer's is that of warm-up and chains.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats
from scipy import special

from benchmarks import bayesian_peers
from benchmarks.bayesian_peers import FORMS, NAMES, PEERS, SEEDS
from outlast.engine import runner
from tests.engine.methods.bayesian.support import THESIS_PRIORS
from tests.support import ISO_CSV, ISO_MODEL, analyse, iso_data

COLUMNS = "{:32}" + 5 * "{:>15}"


def log_median_life(draws):
    """At 25 °C and 50%, by bisection, with the intercept integrated exactly and the exponent by quadrature."""
    intercept, log_rate, exponent, energy, humidity, sd_intercept, sd_exponent, correlation, _ = (
        draws[name][..., None] for name in NAMES
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    log_rate = log_rate - energy * 11604.518 / 298.15 + humidity * np.log(50)
    margin = intercept + correlation * sd_intercept * nodes - np.log(280)
    log_time = np.full_like(intercept, 13.0)
    for step in 2.0 ** -np.arange(-2, 14):
        rise = np.exp(log_rate + (exponent + sd_exponent * nodes) * log_time)
        failed = special.ndtr((margin + rise) / (sd_intercept * np.sqrt(1 - correlation**2))) @ weights
        log_time -= step * np.sign(failed / weights.sum() - 0.5)[..., None]
    return log_time[..., 0]


def outlast_runs():
    data, fields = iso_data(), {"method": "bayesian", "model": ISO_MODEL, "priors": THESIS_PRIORS}
    runner.conclude(analyse(data, **fields, seed=0))
    for seed in SEEDS:
        began = time.process_time()
        fit = analyse(data, **fields, seed=seed)
        yield time.process_time() - began, fit.posterior.parameters


def peer_runs(python, peer, form):
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "draws.npz"
        subprocess.run(
            [python, "-P", "-W", "ignore", bayesian_peers.__file__, peer, form, ISO_CSV, target], check=True
        )
        with np.load(target) as saved:
            for run, seconds in enumerate(saved["seconds"]):
                yield seconds, {name: saved[name][run] for name in NAMES}


def report(title, runs):
    """Prints and returns the effective draws a second: bulk and tail, by slowest parameter and median life."""
    rows = []
    for seconds, draws in runs:
        life = log_median_life(draws)
        series = np.array([*(draws[name] for name in NAMES), life])
        sizes = array_stats.ess(series), array_stats.ess(series, method="tail", prob=(0.05, 0.95))
        rates = np.ravel([[each[:-1].min(), each[-1]] for each in sizes]) / seconds
        rows.append([*rates, seconds, *np.exp(np.quantile(life, [0.5, 0.025, 0.975]))])
    row = np.median(rows, axis=0)
    print(COLUMNS.format(title, *(f"{each:,.0f}" for each in row[:4]), f"{row[4]:.2f}"), end="")
    print("  {:,.0f} h ({:,.0f} to {:,.0f})".format(*row[5:]), flush=True)
    return row[:4]


if __name__ == "__main__":
    titles = "slowest, bulk", "life, bulk", "slowest, tail", "life, tail", "CPU seconds"
    print(COLUMNS.format("Effective draws a CPU second", *titles) + "  median life")
    ours = report("Outlast", outlast_runs())
    if len(sys.argv) < 2:
        sys.exit("For the peers, name a Python that has nutpie, pymc and numpyro.")
    python, *peers = sys.argv[1:]
    for form in FORMS:
        theirs = [report(f"{peer}, {form}", peer_runs(python, peer, form)) for peer in peers or PEERS]
        ratios = (f"{each:.1f}" for each in ours / np.max(theirs, axis=0))
        print(COLUMNS.format(f"Ratio to the best, {form}", *ratios, ""))
