"""The chain on densities whose distribution is known, with good proposals and with bad ones."""

import numpy as np
import pytest
from scipy import signal, stats

from outlast.engine.methods.bayesian.diagnostics.convergence import convergence_of, rough_sizes, shortcoming
from outlast.engine.methods.bayesian.sampler import adaptation
from outlast.engine.methods.bayesian.sampler.chain import Chain
from outlast.engine.methods.bayesian.sampler.mixture import Mixture
from outlast.engine.methods.bayesian.sampler.proposal import Proposal, proposal_for


def straightened(points):
    """Two independent standard normals, if the points are of the banana."""
    return np.column_stack((points[:, 0], (points[:, 1] - 0.5 * points[:, 0] ** 2) / 0.6))


def banana(points):
    return -(straightened(points) ** 2).sum(axis=1) / 2


def assert_standard_normal(points, within):
    levels = np.array([0.025, 0.2, 0.5, 0.8, 0.975])
    for column in points.T:
        assert np.mean(column[:, None] < stats.norm.ppf(levels), axis=0) == pytest.approx(levels, abs=within)


def test_the_adapted_proposal_follows_a_bent_density():
    random = np.random.default_rng(1)
    particles = adaptation.refine(banana, adaptation.temper(banana, 2, random), random)
    proposal = proposal_for(particles)
    level = adaptation.usual_ratio(
        particles.log_densities - proposal.log_density(particles.points), particles.weights
    )
    run = Chain(banana, proposal, level, random).run(20_000, 1, lambda _: 1)
    assert run.acceptance > 0.6
    assert_standard_normal(straightened(run.points), within=0.02)


def test_a_wrong_screen_and_many_local_steps_leave_the_density_exact():
    random = np.random.default_rng(2)
    proposal = Proposal(Mixture.standard(2), random.normal(-0.5, 1, (6, 3)))
    assert np.abs(proposal.sample(5000, random).mean(axis=0)).max() > 0.2
    # So low a level takes the chance of a local step through its whole range.
    points = Chain(banana, proposal, -1.0, random).advance(30_000)
    assert_standard_normal(straightened(points), within=0.03)


def test_the_screen_all_but_ends_rejections_where_the_density_is_near_normal():
    def skewed(points):
        return (3 * points - 9 * np.exp(points / 3)).sum(axis=1)

    random = np.random.default_rng(3)
    particles = adaptation.temper(skewed, 6, random)
    plain, screened = (
        Chain(skewed, proposal, 0.0, random).run(3000, 1, lambda _: 1)
        for proposal in (Proposal(particles.proposal, np.empty((0, 0))), proposal_for(particles))
    )
    assert plain.acceptance < 0.8 < 0.88 < screened.acceptance
    assert_standard_normal(stats.norm.ppf(stats.gamma.cdf(9 * np.exp(screened.points / 3), 9)), within=0.04)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_the_rough_size_of_an_autoregression_is_the_theorys(correlation):
    series = signal.lfilter([1], [1, -correlation], np.random.default_rng(4).standard_normal((1, 50_000)))
    assert rough_sizes(series)[0] == pytest.approx(50_000 * (1 - correlation) / (1 + correlation), rel=0.12)


def test_chains_that_disagree_or_never_moved_have_not_converged():
    noise = np.random.default_rng(5).standard_normal((4, 1000))
    assert shortcoming(convergence_of({"x": noise})) is None
    assert "R-hat" in shortcoming(convergence_of({"x": noise + np.array([[0], [0], [0], [0.6]])}))
    assert "1 effective draws" in shortcoming(convergence_of({"x": noise, "y": 0 * noise}))
    assert max(rough_sizes(np.zeros((1, 100)))) == 1
