"""The process bootstrap beside SciPy, and how the cost of measurement error grows with the readings.

All data are simulated. Run it with `python -m benchmarks.process`.
"""

import time

import numpy as np
from scipy import optimize

from outlast.engine import runner
from outlast.engine.numerics.arrays import stream
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.schemas.requests import Question
from tests.engine.methods.process import simulated
from tests.engine.methods.process.simulated import LED_CUT, LED_MODEL

REPLICATES = 2000
PEER_REPLICATES = 30


def seconds(work, repeats=3):
    """The least processor time of several runs."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def scipy_refit(readings, start, grouped):
    """The diffusion likelihood in NumPy, centred and scaled, maximised by BFGS from the truth.

    `grouped` gives it the short cut that Outlast takes: one term for all increments of a cell and period.
    """
    first = np.diff(readings.owner, prepend=-1) > 0
    begin = np.where(first, 0.0, np.roll(readings.time, 1))
    drop = np.where(first, 1.0, np.roll(readings.value, 1)) - readings.value
    rows = np.column_stack((begin, readings.time, readings.stress[readings.owner]))
    count, scatter = 1.0, 0.0
    if grouped:
        rows, group, count = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
        average = np.bincount(group, drop) / count
        drop, scatter = average, np.bincount(group, (drop - average[group]) ** 2)
    current, heat = np.log(rows[:, 2] / 20), 11604.518 * (1 / 330 - 1 / (rows[:, 3] + 273.15))
    terms = np.column_stack((np.ones(len(rows)), current, heat / 4, current * heat / 4))
    begin, end = rows[:, :2].T / 3000

    def deficit(point):
        rate, exponent = np.exp(terms @ point[:4]), np.exp(point[4])
        mean = np.maximum(np.exp(-rate * begin**exponent) - np.exp(-rate * end**exponent), 1e-12)
        variance = np.exp(2 * point[5]) * mean
        misfit = (scatter + count * (drop - mean) ** 2) / variance
        return (count * np.log(2 * np.pi * variance) + misfit).sum() / (2 * len(readings))

    began = time.process_time()
    best = optimize.minimize(deficit, start, method="BFGS", tol=1e-4)
    return best.x, -best.fun * len(readings), time.process_time() - began


def bootstrap():
    fit = simulated.fit(simulated.led_data(1), model=LED_MODEL, exclude=[LED_CUT])
    ours = seconds(lambda: fit.run(range(REPLICATES), no_pulse)) / REPLICATES
    print(f"Outlast, simulating and refitting with a covariance: {1e3 * ours:.3f} ms a replicate")
    samples = [fit.simulate(fit.data, stream(1, index)) for index in range(PEER_REPLICATES)]
    exact = [simulated.fit(sample, model=LED_MODEL).evidence().log_likelihood for sample in samples]
    truth = scipy_refit(fit.data.readings, [-1, 0.5, 0.5, 0, -0.7, -1], grouped=True)[0]
    for grouped, words in ((False, "over all increments"), (True, "over grouped increments")):
        _, values, times = zip(*(scipy_refit(each.readings, truth, grouped) for each in samples), strict=True)
        gap = np.abs(np.subtract(values, exact)).max()
        print(
            f"scipy.optimize.minimize {words}, refitting only: {1e3 * np.mean(times):.1f} ms, ratio "
            f"{np.mean(times) / ours:.0f}; log-likelihoods within {gap:.0e}"
        )


def intervals():
    year = [
        {"stress": {"temperature": 20 + 15 * float(np.sin(hour)), "current": 7.5}} for hour in range(8760)
    ]
    for variance in ("proportional", "power"):
        model = {**LED_MODEL, "variance": variance}
        fit = simulated.fit(simulated.led_data(1), interval="studentized", model=model, exclude=[LED_CUT])
        for words, question in (
            ("one condition", Question()),
            ("8,760 steps", Question(conditions=[], profiles=[year])),
        ):
            taken = seconds(lambda fit=fit, question=question: runner.predict(fit, question), 1)
            print(f"Life from {REPLICATES:,} replicates, {variance} variance, {words}: {taken:.2f} s")


def measurement_error():
    taken = []
    for readings in (1000, 10_000):
        data = simulated.oven_data("wiener", times=np.linspace(0, 1000, readings), error=0.005)
        fit = simulated.fit(data, model={"measurement_error": True})
        taken.append(seconds(lambda fit=fit: fit.likelihood.values(fit.theta[None, :]), 5))
        print(f"Likelihood with errors, 30 specimens of {readings:,} readings: {1e3 * taken[-1]:.1f} ms")
    print(f"Ten times the readings cost {taken[1] / taken[0]:.1f} times the time")


if __name__ == "__main__":
    bootstrap()
    intervals()
    measurement_error()
