"""Growth and decay data that ship with R, fitted by nlme from good starts and by Outlast from none."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import load, result_of

LOGISTIC = "a / (1 + exp((m - time) / s))"
BENDING = ["log_rate", "exponent"]
MODELS = {
    "trees": {"formula": LOGISTIC, "random": ["a"]},
    "pines": {"path": "first_order", "random": ["log_amplitude"]},
    "cracks": {"formula": "(1 - b * exp(r) * time)^(-1 / b)", "random": ["r", "b"]},
    "cracks_as_a_power": {
        "path": "power",
        "response_scale": "log",
        "random": BENDING,
        "fixed": {"intercept": 0},
    },
    "drug": {"formula": "a * exp(-exp(r) * time) + b * exp(-exp(q) * time)", "random": ["a", "r"]},
    "beans": {"formula": LOGISTIC, "random": ["a", "m", "s"]},
    "rats": {"path": "linear", "errors": "autocorrelated"},
    "chicks": {"path": "stretched_exponential", "random": BENDING},
}


@pytest.fixture(scope="module")
def nlme(tmp_path_factory):
    """The folder of the data sets, and nlme's log-likelihood and residual sd for each."""
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(nlme)"]).returncode:
        pytest.skip("R with nlme is not installed")
    folder = tmp_path_factory.mktemp("nlme")
    command = ["Rscript", Path(__file__).with_name("nlme_examples.R"), folder]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return folder, {
        name: (float(log_likelihood), float(sd)) for name, log_likelihood, sd in map(str.split, lines)
    }


@pytest.mark.parametrize("name", MODELS)
def test_matches_nlme(nlme, name):
    folder, fits = nlme
    failure = {"threshold": 0.2, "direction": "below"} if name == "drug" else {"threshold": 700}
    data = load(folder / f"{name}.csv", {"failure": {"direction": "above"} | failure})
    result = result_of(data, model=MODELS[name], interval={"kind": "none"})
    log_likelihood, sd = fits[name]
    assert result.fit.log_likelihood == pytest.approx(log_likelihood, abs=0.01)
    assert result.parameters["sd.error"].estimate == pytest.approx(sd, rel=0.002)
