"""How often awkward experiments converge: Outlast from its own starts, and nlme from the truth.

python -m benchmarks.convergence [EXPERIMENTS]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.calibration.path_studies import unconverged
from tests.engine.random_experiments import arrhenius, awkward_experiment
from tests.engine.random_formulas import formula_in_any_units

FIRST_ORDER = "exp(log_amplitude{0}) * (1 - exp(-exp(log_rate{0} + energy{0} * heat) * time))"
RATE = "exp(log_rate + energy * heat)"
CURVES = {
    "linear": f"intercept + sign * {RATE} * time",
    "power": f"intercept + sign * {RATE} * time^exponent",
    "first_order": f"intercept + sign * {FIRST_ORDER.format('')}",
    "parallel_reactions": f"intercept + sign * ({FIRST_ORDER.format('_1')} + {FIRST_ORDER.format('_2')})",
    "stretched_exponential": f"intercept * exp(sign * {RATE} * time^exponent)",
    "logarithmic": f"intercept + sign * exp(log_amplitude) * log1p({RATE} * time)",
}
SECONDS = 10
FIT = """
rows <- read.csv("{path}")
fit <- nlme::nlme(value ~ {curve}, rows, {fixed} ~ 1, {random} ~ 1, groups = ~specimen, start = c({start}))
"""


def nlme_converges(seed, path):
    """With the stress centred, and nlme's default controls. It can loop for ever, hence the time limit."""
    trial = awkward_experiment(seed)
    readings, truth = trial.data.readings, trial.truth
    heat = arrhenius(readings.stress[readings.owner, 0])
    sign = np.full(len(heat), trial.data.definition.failure.sign)
    columns = np.column_stack((readings.owner, readings.time, readings.value, heat - heat.mean(), sign))
    np.savetxt(path, columns, delimiter=",", header="specimen,time,value,heat,sign", comments="")
    start = {name: value for name, value in truth.items() if "." not in name}
    for rate in [name for name in start if name.startswith("log_rate")]:
        energy = truth[rate.replace("log_rate", "acceleration") + ".temperature"]
        start |= {rate: start[rate] + energy * heat.mean(), rate.replace("log_rate", "energy"): energy}
    script = FIT.format(
        path=path,
        curve=CURVES[trial.model["path"]],
        fixed=" + ".join(start),
        random=" + ".join(trial.model["random"]),
        start=", ".join(f"{name} = {value}" for name, value in start.items()),
    )
    try:
        return not subprocess.run(
            ["Rscript", "-"], input=script.encode(), capture_output=True, timeout=SECONDS
        ).returncode
    except subprocess.TimeoutExpired:
        return False


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    for name, draw in (("formulas", formula_in_any_units), ("built-in paths", awkward_experiment)):
        faults = unconverged(count, draw)
        print(f"Outlast, {name}: {count - len(faults)} of {count}. The others, by seed: {faults}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        converged = sum(nlme_converges(seed, Path(folder) / "rows.csv") for seed in range(count))
    print(f"nlme, from the true values: {converged} of {count}")


if __name__ == "__main__":
    main()
