"""Simulation-based calibration of the `bayesian` method: the table in docs/bayesian.md. All data are simulated.

python -m benchmarks.bayesian_calibration [small] [bounded] [chambers] [autocorrelated]
"""

import sys
import time

from tests.calibration.posterior_ranks import DESIGNS, calibrate

EXPERIMENTS = {"small": 500, "bounded": 150, "autocorrelated": 150, "chambers": 80}

if __name__ == "__main__":
    for name in sys.argv[1:] or EXPERIMENTS:
        began = time.process_time()
        table, refused = calibrate(DESIGNS[name], EXPERIMENTS[name])
        print(
            f"{name}: {EXPERIMENTS[name]} experiments, refused {refused}, {time.process_time() - began:.0f} s"
        )
        for figure, each in table.items():
            print(
                f"  {figure:26} uniformity p = {each.uniformity:.3f}, 90% interval holds {100 * each.held:.1f}%, "
                f"error {each.error_share:.2f} of the prior's",
                flush=True,
            )
