"""A Bayesian analysis over HTTP."""

import csv

import numpy as np
import pytest
from arviz_stats.base import array_stats

from tests.engine.methods.bayesian.support import normal
from tests.service.support import analysed, iso_experiment, ok, refused
from tests.support import ISO_MODEL

REQUEST = {"method": "bayesian", "model": ISO_MODEL, "seed": 1}
pytestmark = pytest.mark.parametrize("backend", ["sqlite"])


def test_arviz_finds_the_records_diagnostics_in_the_draws(client):
    record = analysed(client, iso_experiment(client), REQUEST)
    path, result = f"/v1/analyses/{record['id']}", record["result"]
    header, *rows = csv.reader(client.get(f"{path}/draws").text.splitlines())
    columns = dict(zip(header, np.array(rows, dtype=float).T.reshape(-1, 4, 1000), strict=True))
    assert np.array_equal([columns.pop("chain"), columns.pop("draw")], np.indices((4, 1000)))
    assert columns.keys() == result["parameters"].keys()
    for name, draws in columns.items():
        stated = result["details"]["convergence"][name]
        assert draws.mean() == pytest.approx(result["parameters"][name]["estimate"])
        assert array_stats.rhat(draws) == pytest.approx(stated["r_hat"])
        assert array_stats.ess(draws) == pytest.approx(stated["bulk_ess"])
    assert ok(client.post(f"{path}/predictions", json={}))["life"] == result["life"]


def test_a_prior_on_an_unknown_parameter_is_refused_at_submission(idle_client):
    request = REQUEST | {"priors": {"activation_energy": normal(0.7, 0.1)}}
    reply = idle_client.post(f"{iso_experiment(idle_client)}/analyses", json=request)
    assert "activation_energy" in refused(reply, 422, "unknown_parameter")["detail"]
