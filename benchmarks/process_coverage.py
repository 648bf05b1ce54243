"""How often the default interval holds the true life, on the simulated LED test of Tseng and Peng.

Run it with `python -m benchmarks.process_coverage [experiments] [replicates]`. The manual's
figures are of 1000 experiments.
"""

import sys

import numpy as np

from outlast.engine import runner
from outlast.engine.experiment.data import Dataset
from outlast.engine.schemas.requests import Question
from tests.engine.methods.process import simulated
from tests.engine.methods.process.simulated import LED, LED_CUT, LED_MODEL, LED_TRUTH


def lives(analysis):
    (life,) = runner.predict(analysis, Question(quantiles=[0.05, 0.5])).life
    return np.array([[each.estimate, each.lower, each.upper] for each in (life.mean, *life.quantiles)], float)


def experiment(seed, replicates):
    data = simulated.led_data(seed)
    return simulated.fit(
        data, interval={"replicates": replicates}, model=LED_MODEL, exclude=[LED_CUT], seed=seed
    )


def main(experiments=200, replicates=499):
    truth = lives(simulated.fit(Dataset.of(LED), model={**LED_MODEL, "fixed": LED_TRUTH}))[:, 0]
    first = experiment(1, 2000)
    print("The first simulated test, with 2,000 replicates:")
    for name, parameter in first.parameter_table().items():
        if name in LED_TRUTH:
            print(
                f"  {name}: {parameter.estimate:.4g} ± {parameter.std_error:.2g}, truth {LED_TRUTH[name]:.4g}"
            )
    print("  mean life {:,.0f} h, from {:,.0f} to {:,.0f}".format(*lives(first)[0]), flush=True)
    found = np.array([lives(experiment(seed, replicates)) for seed in range(1, experiments + 1)])
    print(f"95% studentized intervals in {experiments:,} experiments of {replicates} replicates:")
    for name, true, (_, lower, upper) in zip(
        ("mean", "B5", "median"), truth, found.transpose(1, 2, 0), strict=True
    ):
        held = ((lower <= true) & (true <= upper)).mean()
        print(
            f"  {name}: {held:.1%} ± {np.sqrt(held * (1 - held) / experiments):.1%} hold {true:,.0f} h; "
            f"truth below {(true < lower).mean():.1%}, above {(true > upper).mean():.1%}; "
            f"median limits {np.median(lower):,.0f} to {np.median(upper):,.0f}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
