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
    assert codes(result) == {"candidate_failed"}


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
