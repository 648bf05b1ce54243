from itertools import pairwise

import numpy as np
import pytest

from outlast.engine import runner
from outlast.engine.analysis import Context
from outlast.engine.numerics.arrays import decode, encode, join
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question
from tests.support import ISO_MODEL, analyse, codes, iso_data, result_of

FEW = {"replicates": 39}
CANDIDATES = [
    {"model": ISO_MODEL},
    {"method": "process", "model": {"process": "gamma"}},
    {"model": {**ISO_MODEL, "response_scale": "identity"}, "note": "as read"},
    {"model": ISO_MODEL, "exclude": [{"specimen": "A1"}]},
    {"method": "iso_10995"},
]


@pytest.fixture(scope="module")
def comparison():
    return analyse(iso_data(), method="comparison", candidates=CANDIDATES, interval=FEW)


def test_a_candidate_has_the_result_that_it_has_alone(comparison):
    compared = comparison.result().details.candidates
    assert compared[0].result == result_of(iso_data(), model=ISO_MODEL, interval=FEW)
    assert compared[2].label == "3. as read"


def test_candidates_of_one_name_are_told_apart_by_what_differs(comparison):
    labels = [each.label for each in comparison.result().details.candidates]
    assert labels[0].endswith("log scale (exclusions: 0)")
    assert labels[3].endswith("log scale (exclusions: 1)")
    assert labels[4] == "5. ISO 10995"


def test_a_candidate_that_fails_is_reported_and_the_rest_go_on(comparison):
    result = comparison.result()
    assert [each.error and each.error.code for each in result.details.candidates] == [
        None,
        "not_monotone",
        *[None] * 3,
    ]
    assert "candidate_failed" in codes(result)


def test_only_likelihoods_of_the_same_readings_are_ranked_and_with_their_jacobian(comparison):
    logged, _, plain, fewer, standard = comparison.result().details.candidates
    assert (fewer.ranking, standard.ranking) == (None, None)
    jacobian = np.log(iso_data().readings.value).sum()
    assert logged.ranking.log_likelihood == pytest.approx(-151.37 - jacobian, abs=0.02)
    assert logged.ranking.bic == pytest.approx(9 * np.log(90) + 2 * (151.37 + jacobian), abs=0.04)
    assert (logged.ranking.rank == 1) == (logged.ranking.bic < plain.ranking.bic)


def test_it_is_the_same_from_its_stored_fits_and_any_shards(comparison):
    restored = runner.restore(
        comparison.data, comparison.request, decode(encode(comparison.save())), Context()
    )
    cuts = [0, 20, 50, restored.units]
    restored.draws = join(restored.run(range(*span), no_pulse) for span in pairwise(cuts))
    assert restored.result() == comparison.result()
    predicted = runner.predict(restored, Question(quantiles=[0.5])).candidates
    assert predicted[0].life[0].quantiles[0].estimate == pytest.approx(607_300, rel=0.005)
    assert predicted[1].life == []


def test_a_mistake_in_a_candidate_is_refused_at_submission():
    with pytest.raises(Refusal) as refused:
        analyse(
            iso_data(), method="comparison", candidates=[{}, {"model": {**ISO_MODEL, "fixed": {"expo": 1}}}]
        )
    assert refused.value.field == "candidates.1.model.fixed.expo"


@pytest.fixture(scope="module")
def misfits():
    """Three models of the ISO discs that all fail the stress relation, and one that leaves out a cell."""
    models = [
        ISO_MODEL,
        ISO_MODEL | {"random": ["intercept", "log_rate"]},
        ISO_MODEL | {"path": "linear", "random": ["log_rate"]},
    ]
    fewer = {"model": ISO_MODEL | {"random": ["intercept"]}, "exclude": [{"stress": {"temperature": 65}}]}
    candidates = [*({"model": each} for each in models), fewer]
    return analyse(iso_data(), method="comparison", candidates=candidates, interval={"kind": "wald"})


def test_it_has_its_candidates_warnings_and_leads_with_the_worst(misfits):
    result = misfits.result()
    own = {code for each in result.details.candidates for code in codes(each.result)}
    assert codes(result) == own | {"candidates_differ_in_data"}
    assert (result.warnings[0].code, result.warnings[0].severity) == ("stress_relation_misfit", "serious")
    assert result.warnings[0].message.startswith("Candidates 1, 2 and 3")


def test_its_headline_prefers_no_model_that_fails_and_says_what_was_left_out(misfits):
    summary = misfits.result().summary
    assert "prefers" not in summary
    assert "In candidates 1, 2 and 3, the cells do not follow the stress relation." in summary
    assert "Candidate 4 left out all at 65 °C." in summary


def test_its_predictions_carry_the_warnings_too(misfits):
    prediction = runner.predict(misfits, Question(conditions=[{"temperature": 70, "humidity": 80}]))
    assert {"stress_relation_misfit", "candidates_differ_in_data"} <= codes(prediction)
    assert ["stress_relation_misfit" in codes(each) for each in prediction.candidates] == [True] * 3 + [False]


def test_models_that_differ_only_in_their_random_effects_have_different_labels():
    linear = {"path": "linear", "response_scale": "log"}
    models = [
        linear | {"random": ["intercept"]},
        linear | {"random": ["log_rate"]},
        linear
        | {"random": ["log_rate"], "acceleration": {"temperature": "arrhenius", "humidity": "exponential"}},
        linear | {"random": ["log_rate"], "fixed": {"acceleration.temperature": 0.6}},
    ]
    candidates = [{"model": each} for each in models]
    result = result_of(iso_data(), method="comparison", candidates=candidates, interval={"kind": "none"})
    labels = [each.label.partition(". ")[2] for each in result.details.candidates]
    assert len(set(labels)) == 4
    assert ("random: intercept" in labels[0], "random: log_rate" in labels[1]) == (True, True)
