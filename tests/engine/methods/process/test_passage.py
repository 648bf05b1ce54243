import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from outlast.engine.methods.process.life.passage import ExactPassage, VolterraPassage
from outlast.engine.methods.process.model.increments import GammaLaw, InverseGaussianLaw, NormalLaw

LAWS = [NormalLaw(), GammaLaw(), InverseGaussianLaw()]
SCORES = np.linspace(-4.5, 4.5, 61)[None, :]


def volterra(c, kappa):
    return VolterraPassage(np.log([c]), np.array([float(kappa)]))


@pytest.mark.parametrize("c", [3e-4, 0.1, 4.0])
def test_closed_forms_match_scipy(c):
    u = np.exp(np.sqrt(c) * np.linspace(-2, 2, 9))
    expected = [
        stats.invgauss.cdf(u, c, scale=1 / c),
        stats.gamma.sf(1, u / c, scale=c),
        stats.invgauss.sf(1, c / u, scale=u**2 / c),
    ]
    for law, failed in zip(LAWS, expected, strict=True):
        assert special.ndtr(law.passage_scores(np.log(u), np.array(c))) == pytest.approx(failed, rel=1e-8)


@pytest.mark.parametrize(("u", "side"), [(0.3, 1), (3.0, -1)])
def test_far_tails_match_the_integral_of_the_density(u, side):
    c = 3e-4
    peak = stats.invgauss.logpdf(u, c, scale=1 / c)
    area, _ = integrate.quad(
        lambda gap: np.exp(stats.invgauss.logpdf(u - side * gap, c, scale=1 / c) - peak), 0, 0.05
    )
    assert peak < -2000
    score = NormalLaw().passage_scores(np.log(u), np.array(c))
    assert special.log_ndtr(side * score) == pytest.approx(peak + np.log(area), abs=1e-6)


@given(st.sampled_from(LAWS), st.floats(-35, 8), st.floats(-6, 8))
def test_quantiles_invert_scores(law, log_c, score):
    passage = ExactPassage(law, np.array([log_c]))
    assert passage.scores(passage.quantiles(np.array([[score]]))) == pytest.approx(score, abs=1e-5)


@pytest.mark.parametrize("c", [1e-12, 3.3e-4, 0.02, 0.1, 2.0, 500.0])
def test_volterra_matches_the_closed_form(c):
    exact = ExactPassage(NormalLaw(), np.log([c]))
    found = volterra(c, 1).scores(exact.quantiles(SCORES))
    assert special.ndtr(found) == pytest.approx(special.ndtr(SCORES), abs=1e-5)


@pytest.mark.parametrize(("c", "kappa"), [(3.3e-4, 0.4), (0.02, 0.1), (1.0, 0.6), (0.2, 1.4), (0.05, 2.0)])
def test_volterra_keeps_walds_identities(c, kappa):
    # At failure the Brownian motion is 1 − u. Its mean is 0, and its mean square is the mean of c·u^κ.
    scores = np.linspace(-7, 5.5, 400)
    u, weights = np.exp(volterra(c, kappa).quantiles(scores[None, :])[0]), special.softmax(-(scores**2) / 2)
    assert weights @ u == pytest.approx(1, abs=1e-4 * np.sqrt(c))
    assert weights @ (1 - u) ** 2 == pytest.approx(c * (weights @ u**kappa), rel=2e-4)


@pytest.mark.parametrize(("c", "kappa"), [(0.3, 0.5), (0.3, 1.7), (0.1, 3.0)])
def test_volterra_matches_finely_simulated_paths(c, kappa):
    random, count, grid = np.random.default_rng(1), 40_000, np.geomspace(0.004, 3, 700)
    gap, failed = np.ones(count), []
    for drift, variance in zip(np.diff(grid, prepend=0), c * np.diff(grid**kappa, prepend=0), strict=True):
        after = gap - drift - np.sqrt(variance) * random.standard_normal(len(gap))
        # A path may also cross and come back between two points of the grid.
        gap = after[random.random(len(gap)) > np.exp(-2 * gap * np.maximum(after, 0) / variance)]
        failed.append(1 - len(gap) / count)
    found = special.ndtr(volterra(c, kappa).scores(np.log(grid)[None, :])[0])
    assert np.abs(found - failed).max() < stats.kstwo.isf(0.01, count)


@given(st.floats(-25, 2), st.floats(0.3, 5), st.floats(-20, 7))
def test_volterra_quantiles_invert_scores(log_c, kappa, score):
    passage = volterra(np.exp(log_c), kappa)
    found = passage.scores(passage.quantiles(np.array([[score]])))
    assert special.ndtr(found) == pytest.approx(special.ndtr(score), rel=1e-4)
