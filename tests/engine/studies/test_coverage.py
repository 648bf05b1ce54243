import numpy as np
import pytest
from scipy import stats

from outlast.engine.analysis import Context, Limits
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import join
from outlast.engine.numerics.pulse import no_pulse
from outlast.engine.refusal import Refusal
from outlast.engine.runner import check
from tests.support import ISO_MODEL, analyse, codes, iso_data, parse

NOTHING = Dataset.of(Definition(failure={"threshold": 1, "direction": "above"}))
MODEL = {"path": "linear", "random": ["log_rate"], "fixed": {"intercept": 0}}
TRUTH = {**MODEL, "fixed": {"intercept": 0, "log_rate": -2, "sd.log_rate": 0.1, "sd.error": 1e-3}}


def candidate(kind, replicates=39, **fields):
    return {"model": MODEL, "interval": {"kind": kind, "replicates": replicates}, **fields}


def plan(candidates, experiments=20, specimens=5):
    """Readings so exact that each specimen's life is known: a lognormal sample."""
    return analyse(
        NOTHING,
        {"truth": analyse(NOTHING, model=TRUTH)},
        method="coverage",
        truth="truth",
        design=[{"specimens": specimens, "times": [1, 2, 3]}],
        quantiles=[0.5],
        candidates=candidates,
        experiments=experiments,
    )


def test_a_wald_interval_covers_as_students_t_says():
    (row,) = plan([candidate("wald")], experiments=300).result().coverage[0].rows
    assert row.truth == pytest.approx(np.exp(2))
    expected = 1 - 2 * stats.t(4).sf(1.96 * np.sqrt(4 / 5))
    assert row.coverage == pytest.approx(expected, abs=3 * row.monte_carlo_error)
    assert row.coverage + row.truth_below + row.truth_above + row.failed == pytest.approx(1)
    typical_sd = 0.1 * stats.chi(4).median() / np.sqrt(5)
    assert np.log(row.median_width_ratio) == pytest.approx(2 * 1.96 * typical_sd / np.sqrt(5), rel=0.08)
    assert row.median_bias_ratio == pytest.approx(1, abs=0.01)


def test_candidates_that_differ_only_in_their_interval_share_their_refits():
    kinds = [candidate("percentile", 19), candidate("studentized"), candidate("wald")]
    together = plan(kinds).result()
    assert together.details.fits == 20 * 40
    assert [each.rows for each in together.coverage] == [
        plan([each]).result().coverage[0].rows for each in kinds
    ]


def test_it_does_not_depend_on_its_shards():
    study = plan([candidate("studentized")])
    whole = study.result()
    study.draws = join(study.run(each, no_pulse) for each in (range(1), range(1, 8), range(8, 20)))
    assert study.result() == whole


def test_a_candidate_that_fails_counts_as_a_miss():
    # One specimen in ten fails within the test, and a test with no failure has no estimate.
    life_test = {"method": "life_test", "source": "crossings", "interval": {"kind": "wald"}}
    failure = {"threshold": 3.4 * np.exp(-2), "direction": "above"}
    result = analyse(
        NOTHING,
        {"truth": analyse(NOTHING, model=TRUTH)},
        failure=failure,
        method="coverage",
        truth="truth",
        design=[{"specimens": 12, "times": [1, 2, 3]}],
        candidates=[life_test],
        experiments=60,
    ).result()
    none_fail = stats.norm.cdf(np.log(3.4 / 3) / 0.1) ** 12
    row = result.coverage[0].rows[0]
    assert row.failed == pytest.approx(none_fail, abs=0.17)
    assert row.coverage <= 1 - row.failed
    assert "candidate_failed" in codes(result)


def test_the_iso_interval_misses_the_truth_on_the_experiments_own_design():
    truth = analyse(iso_data(), model=ISO_MODEL, interval={"kind": "wald"})
    fields = {
        "truth": "truth",
        "experiments": 40,
        "quantiles": [0.5],
        "candidates": [{"method": "iso_10995"}],
    }
    (row,) = analyse(iso_data(), {"truth": truth}, method="coverage", **fields).result().coverage[0].rows
    assert row.truth == pytest.approx(607_300, rel=0.005)
    assert row.coverage < 0.1


def test_a_study_over_the_limit_or_without_a_design_is_refused():
    context = Context({"truth": analyse(NOTHING, model=TRUTH)}, Limits(fits_per_study=1000))
    fields = {"method": "coverage", "truth": "truth", "candidates": [candidate("studentized")]}
    with pytest.raises(Refusal, match="Give `design`"):
        check(NOTHING, parse(**fields), context)
    with pytest.raises(Refusal, match="40,000 fits"):
        check(NOTHING, parse(**fields, design=[{"specimens": 5, "times": [1, 2]}]), context)


PLANNING_VALUES = {
    "hierarchical": TRUTH,
    "process": {"fixed": {"intercept": 0, "log_rate": -1, "exponent": 1, "dispersion": 0.1}},
    "life_test": {"fixed": {"intercept": 0, "scale": 0.5}},
}


@pytest.mark.parametrize(("method", "model"), PLANNING_VALUES.items())
def test_a_plan_estimates_what_its_truth_pins(method, model):
    records = {"truth": analyse(NOTHING, method=method, model=model)}
    design = [{"specimens": 30, "times": [0, 1, 2, 3]}]
    fields = {"method": "coverage", "truth": "truth", "design": design, "interval": {"kind": "wald"}}
    result = analyse(NOTHING, records, **fields, experiments=20).result()
    assert result.details.fits == 20
    row = result.coverage[0].rows[-1]
    assert row.coverage >= 0.75
    assert row.median_width_ratio > 1
    with pytest.raises(Refusal, match="pins every parameter"):
        analyse(NOTHING, records, **fields, candidates=[{"method": method, "model": model}])
