"""A small seeded run of the simulation-based calibration in docs/bayesian.md."""

from tests.calibration.posterior_ranks import DESIGNS, LIFE, calibrate


def test_truths_drawn_from_the_priors_have_uniform_ranks_on_eight_specimens():
    table, refused = calibrate(DESIGNS["small"], 50, bins=5)
    assert refused == []
    assert min(each.uniformity for each in table.values()) > 0.001, table
    assert 0.84 < sum(each.held for each in table.values()) / len(table) < 0.96
    assert table[LIFE].error_share < 0.5
