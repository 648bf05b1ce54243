"""The properties that every registered path and method must have."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.inference.life import Target
from outlast.engine.methods import METHODS
from outlast.engine.numerics.arrays import decode, encode, join, stream
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.paths.formula.tape import evaluate
from outlast.engine.paths.model.catalogue import PATHS
from outlast.engine.paths.model.shape import path_tape, shape_of
from outlast.engine.stress.exposure import Exposure
from tests.engine.random_experiments import CURVES, HOTTEST, experiment
from tests.support import ISO_DEFINITION, ISO_MODEL, analyse, iso_data, parse, result_of

WALD = {"kind": "wald"}
FEW = {"replicates": 40}
# A request for the ISO readings. A new method needs a line here.
REQUESTS = {
    "hierarchical": {"model": ISO_MODEL, "interval": FEW},
    "bayesian": {"model": ISO_MODEL},
    "process": {"model": {"process": "wiener"}, "interval": FEW},
    "life_test": {"source": "projected", "interval": FEW},
    "ecma_396": {},
    "iso_10995": {},
}

each_path = pytest.mark.parametrize("path", PATHS)
each_sign = pytest.mark.parametrize("sign", [1, -1])


def limits(result):
    return np.array([[each.estimate, each.lower, each.upper] for each in result.life[0].quantiles])


def shuffled(data):
    """The same readings in another order, under names that sort the other way."""
    readings = data.readings
    order = np.random.default_rng(0).permutation(len(readings))
    owner = readings.owner[order]
    names = [f"{len(readings.specimens) - index:06}" for index in owner]
    rows = Readings.from_rows(names, readings.time[order], readings.value[order], readings.stress[owner])
    return Dataset.of(data.definition, rows)


@each_path
@each_sign
def test_a_path_is_its_formula_and_its_derivatives_match_finite_differences(path, sign):
    values = {"intercept": 2.0, **HOTTEST[path]}
    time = np.array([0.0, 1e-3, 0.3, 1.0, 4.0])
    tape = path_tape(shape_of(path, None, sign, ()), tuple(values), len(values))
    *slopes, curve = evaluate(tape, np.array([[*values.values()]]).T, time, np.zeros(len(time), np.int64))
    assert curve == pytest.approx(CURVES[path](values, time, sign), rel=1e-12)
    for name, slope in zip(values, slopes, strict=True):
        ahead, behind = (CURVES[path]({**values, name: values[name] + h}, time, sign) for h in (1e-6, -1e-6))
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6, abs=1e-8)


@each_path
@each_sign
@pytest.mark.parametrize("estimator", ["lindstrom_bates", "maximum_likelihood"])
def test_a_path_recovers_the_truth(path, sign, estimator):
    trial = experiment(path, seed=3, specimens=90, readings=14, sign=sign, span=1000, error=0.01)
    fitted = result_of(trial.data, model=trial.model, estimator=estimator, interval=WALD).parameters
    for name, truth in trial.truth.items():
        assert abs(fitted[name].estimate - truth) < 4 * fitted[name].std_error, name
    assert all(each.std_error < 0.03 for name, each in fitted.items() if name.startswith("acceleration"))


@each_path
@pytest.mark.parametrize(("span", "size"), [(1e-3, 1e6), (1e9, 1e-3)])
def test_a_path_does_not_depend_on_units(path, span, size):
    plain, scaled = experiment(path), experiment(path, span=span, size=size)
    expected, found = (result_of(each.data, model=each.model, interval=FEW) for each in (plain, scaled))
    assert limits(found) == pytest.approx(span * limits(expected), rel=2e-3)
    jacobian = len(plain.data.readings) * np.log(size)
    assert found.fit.log_likelihood == pytest.approx(expected.fit.log_likelihood - jacobian, abs=1e-3)


@each_path
def test_a_path_does_not_depend_on_the_order_or_the_names_of_specimens(path):
    trial = experiment(path, ragged=True)
    expected, found = (
        result_of(data, model=trial.model, interval=WALD) for data in (trial.data, shuffled(trial.data))
    )
    assert limits(found) == pytest.approx(limits(expected), rel=1e-4)


@pytest.fixture(scope="module", params=METHODS)
def fit(request):
    return analyse(iso_data(), method=request.param, **REQUESTS[request.param])


def again(fit, data, **changes):
    return analyse(data, method=fit.request.method, **REQUESTS[fit.request.method], **changes)


def test_a_method_recovers_the_life_that_it_simulates_from(fit):
    hottest = {"temperature": 85, "humidity": 85}
    data = fit.simulate(fit.data, stream(1, 0))
    fields = {**REQUESTS[fit.request.method]}
    if not len(data.readings):
        fields.pop("source", None)
    found = result_of(data, method=fit.request.method, **fields, conditions=[hottest], quantiles=[0.5])
    exposure = Exposure.constant(fit.data.definition.levels(hottest, ""))
    truth = np.exp(fit.true_figures(Target(exposure, fit.request.failure, (0.5,))))[0]
    assert found.life[0].quantiles[0].estimate == pytest.approx(truth, rel=0.15)


def test_a_methods_quantiles_and_probabilities_agree(fit):
    exposure = Exposure.constant(fit.data.definition.levels(ISO_DEFINITION["use_condition"], ""))
    life, p = fit.life(fit.theta[None, :], exposure, fit.request.failure), np.array([[0.01, 0.3, 0.9]])
    assert special.ndtr(life.scores(np.exp(life.log_quantiles(p)[0]))) == pytest.approx(p, rel=0.02)


def test_a_method_does_not_depend_on_units_or_row_order(fit):
    data = shuffled(fit.data)
    names, readings = data.definition.stress_names, data.readings
    kelvin = readings.stress + 273.15 * (np.array(names) == "temperature")
    changes = {
        "time_unit": "minutes",
        "stresses": {"temperature": "kelvin", "humidity": "percent"},
        "use_condition": {"temperature": 298.15, "humidity": 50},
    }
    other = Dataset.of(
        type(data.definition)(**ISO_DEFINITION | changes),
        replace(readings, time=60 * readings.time, stress=kelvin),
    )
    found, expected = (limits(runner.conclude(each))[:, 0] for each in (again(fit, other), fit))
    # A posterior median has Monte Carlo error, and the others have none.
    sampled = fit.interval_summary().kind == "credible"
    assert found == pytest.approx(60 * expected, rel=0.04 if sampled else 1e-4)


def test_a_method_gives_the_same_result_from_its_request_its_stored_fit_and_any_shards(fit):
    request = parse(**fit.request.model_dump(mode="json"))
    assert runner.check(fit.data, request, Context()) == fit.request
    restored = runner.restore(fit.data, request, decode(encode(fit.save())), Context())
    cut = restored.units // 3
    shards = [restored.run(each, no_pulse) for each in (range(cut, restored.units), range(cut)) if each]
    restored.draws = decode(encode(join(shards[::-1]))) if shards else {}
    assert runner.conclude(restored) == runner.conclude(fit)


def test_a_method_draws_every_chart_that_it_names(fit):
    assert all(draw().panels for draw in fit.charts().values())
    assert "reliability" in fit.charts()
