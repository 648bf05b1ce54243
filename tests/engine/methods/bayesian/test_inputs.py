"""What is refused at submission, before any fitting."""

import pytest
from pydantic import ValidationError

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.refusal import Refusal
from tests.engine.methods.bayesian.support import half_normal, lkj, normal, uniform
from tests.engine.random_experiments import experiment
from tests.support import parse

TRIAL = experiment("power", specimens=9, readings=5)
ENERGY, ON_LIFE, CORRELATION = (
    "acceleration.temperature",
    "life_acceleration.temperature",
    "corr.intercept:log_rate",
)
THREE = {"random": ["intercept", "log_rate", "exponent"]}


def refusal_of(data=TRIAL.data, model=None, **fields):
    with pytest.raises(Refusal) as caught:
        runner.check(data, parse(method="bayesian", model=TRIAL.model | (model or {}), **fields), Context())
    return caught.value


@pytest.mark.parametrize(
    ("name", "prior", "model", "code"),
    [
        ("log_amplitude", normal(0, 1), {}, "unknown_parameter"),
        ("sd.batch", half_normal(1), {}, "unknown_parameter"),
        ("corr", lkj(2), {"random": ["log_rate"]}, "unknown_parameter"),
        ("sd.error", normal(0, 1), {}, "parameter_out_of_range"),
        ("sd.log_rate", uniform(-0.01, 1), {}, "parameter_out_of_range"),
        ("exponent", normal(-1, 0.2), {}, "parameter_out_of_range"),
        (CORRELATION, uniform(0, 2), {}, "parameter_out_of_range"),
        (CORRELATION, normal(0, 1), {}, "parameter_out_of_range"),
        (CORRELATION, uniform(0, 1), THREE, "invalid_prior"),
        ("corr", normal(0, 0.1), {}, "invalid_prior"),
        ("intercept", lkj(1), {}, "invalid_prior"),
        ("intercept", normal(2, 1e-12), {}, "invalid_prior"),
        ("exponent", normal(1, 0.1), {"fixed": {"exponent": 1}}, "invalid_prior"),
        (ON_LIFE, normal(0.7, 0.1), {"fixed": {ENERGY: 0.5}}, "invalid_prior"),
        ("log_rate", normal(0, 1), {"path": "auto"}, "invalid_prior"),
    ],
)
def test_a_wrong_prior_is_refused_with_its_place(name, prior, model, code):
    refusal = refusal_of(model=model, priors={name: prior})
    assert (refusal.code, refusal.field) == (code, f"priors.{name}")


def test_a_misspelt_parameter_gets_the_nearest_name():
    assert ENERGY in str(refusal_of(priors={"acceleration.temprature": normal(0.5, 0.1)}))


def test_a_coefficient_takes_one_prior_only():
    assert refusal_of(priors={ENERGY: normal(0.5, 0.1), ON_LIFE: normal(0.7, 0.1)}).code == "invalid_prior"


def test_an_alternative_is_checked_too():
    refusal = refusal_of(alternative_priors=[{ENERGY: normal(0.5, 0.1)}, {"sd.error": normal(0, 1)}])
    assert (refusal.code, refusal.field) == ("parameter_out_of_range", "alternative_priors.1.sd.error")


def test_the_draws_of_all_chains_and_priors_count_against_the_limit():
    refusal = refusal_of(sampler={"draws": 20_000}, alternative_priors=[{ENERGY: normal(0.5, 0.1)}])
    assert (refusal.code, refusal.field) == ("limit_exceeded", "sampler.draws")


def test_one_temperature_without_a_prior_is_refused():
    readings = TRIAL.data.readings
    hot = Dataset.of(TRIAL.data.definition, readings.select(readings.stress[readings.owner, 0] == 100))
    assert refusal_of(hot).code == "single_stress_level"


def test_priors_alone_are_not_analysed():
    assert refusal_of(Dataset.of(TRIAL.data.definition), priors={ENERGY: normal(0.5, 0.1)}).code == "no_data"


@pytest.mark.parametrize(
    "fields",
    [
        {"priors": {"intercept": normal(0, 0)}},
        {"priors": {"intercept": normal(float("nan"), 1)}},
        {"priors": {"intercept": uniform(1, 1)}},
        {"priors": {"intercept": {"family": "beta", "a": 1, "b": 1}}},
        {"priors": {"intercept": {"mean": 0, "sd": 1}}},
        {"alternative_priors": [{}]},
        {"sampler": {"chains": 1}},
        {"interval": {"kind": "wald"}},
    ],
)
def test_a_malformed_request_is_refused(fields):
    with pytest.raises(ValidationError, match=next(iter(fields))):
        parse(method="bayesian", **fields)
