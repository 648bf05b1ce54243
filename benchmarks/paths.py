"""Path models over HTTP, from POST to record, beside R's nlme refitting the same model.

python -m benchmarks.paths [local|celery]

Outlast's times are on the clock and hold everything: queue, fit, simulation, refits, lives and storage.
nlme's are processor time in `nlme` alone.
"""

import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

from benchmarks.client import experiment, finished
from tests.calibration.designs import DEVICE_DEFINITION, DEVICE_MODEL
from tests.live import live_service
from tests.support import ISO_CSV, ISO_DEFINITION, ISO_MODEL, SHARED, analyse, iso_data

DEVICE_B = SHARED / "data" / "device_b.csv"
POWER = (
    "intercept + exp(log_rate - e * 11604.518 / (temperature + 273.15) + h * ln(humidity)) * time^exponent"
)
FORMULA = {"formula": POWER, "response_scale": "log", "random": ISO_MODEL["random"]}
REPLICATES = 499
LARGE_STUDY = 400


def nlme(name, path):
    """The seconds of a fit and of a refit, and the log-likelihood."""
    command = ["Rscript", Path(__file__).with_name("nlme.R"), name, path, "40"]
    return map(float, subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def timed(client, path, request, rounds=7):
    """The median seconds, and the record."""
    laps = []
    for seed in range(rounds):
        began = time.perf_counter()
        record = finished(client, path, {**request, "seed": seed})
        laps.append(time.perf_counter() - began)
    return statistics.median(laps), record


def fit_alone(request):
    """The median seconds in this process, with the search for starts but without the tests of the model."""
    data = iso_data()
    return statistics.median(timeit.repeat(lambda: analyse(data, **request), number=1, repeat=7))


def report(what, seconds, refits, peer):
    print(
        f"{what:38} {seconds:6.2f} s  {1e3 * seconds / refits:6.3f} ms a refit  {peer * refits / seconds:4.0f}x nlme"
    )


def megabytes(live):
    return max(worker.memory_info().rss for worker in live.workers()) / 1e6


def study(client, path, experiments):
    """The seconds of a coverage study of the default interval."""
    truth = finished(client, path, {"model": ISO_MODEL, "interval": {"kind": "none"}})["id"]
    request = {"method": "coverage", "truth": truth, "experiments": experiments, "quantiles": [0.5, 0.05]}
    return timed(client, path, request | {"interval": {"replicates": REPLICATES}}, rounds=1)[0]


def one_worker(live):
    client = live.client
    fit, refit, log_likelihood = nlme("iso", ISO_CSV)
    print(f"nlme on the ISO discs: {1e3 * fit:.0f} ms a fit, {1e3 * refit:.0f} ms a refit")
    discs = experiment(client, ISO_DEFINITION, ISO_CSV)
    default, record = timed(client, discs, {"model": ISO_MODEL})
    assert abs(record["result"]["fit"]["log_likelihood"] - log_likelihood) < 0.02
    report("ISO discs, 2,000 replicates", default, 2000, refit)
    written = timed(client, discs, {"model": FORMULA})[0]
    print(f"The same as a formula: {written / default:.2f} times as long")
    request = {"model": ISO_MODEL, "estimator": "maximum_likelihood", "interval": {"kind": "wald"}}
    for what, seconds in (
        ("the fit", fit_alone(request)),
        ("POST to record", timed(client, discs, request)[0]),
    ):
        print(f"Exact likelihood, {what}: {1e3 * seconds:.0f} ms, {seconds / fit:.2f} of an nlme fit")
    if DEVICE_B.exists():
        _, peer, log_likelihood = nlme("device", DEVICE_B)
        request = {"model": DEVICE_MODEL, "interval": {"kind": "bias_corrected", "replicates": 4000}}
        seconds, record = timed(client, experiment(client, DEVICE_DEFINITION, DEVICE_B), request)
        assert abs(record["result"]["fit"]["log_likelihood"] - log_likelihood) < 0.05
        report("Device-B, 4,000 replicates", seconds, 4000, peer)
    for experiments in (20, LARGE_STUDY):
        seconds = study(client, discs, experiments)
        report(f"Coverage, {experiments} × {REPLICATES}", seconds, experiments * (REPLICATES + 1), refit)
        print(f"  the worker then holds {megabytes(live):.0f} MB")


def speed_up(one, two):
    """They take three turns each, since the pace of a shared machine drifts."""
    places = [(live.client, experiment(live.client, ISO_DEFINITION, ISO_CSV)) for live in (one, two)]
    alone, together = zip(*([study(*place, LARGE_STUDY) for place in places] for _ in range(3)), strict=True)
    return sum(alone) / sum(together)


def main():
    mode = sys.argv[1] if len(sys.argv) > 1 else "local"
    with tempfile.TemporaryDirectory() as folder, live_service(Path(folder) / "one", mode, workers=1) as one:
        one_worker(one)
        with live_service(Path(folder) / "two", mode, workers=2) as two:
            print(f"Two workers are {speed_up(one, two):.2f} times as fast as one")


if __name__ == "__main__":
    main()
