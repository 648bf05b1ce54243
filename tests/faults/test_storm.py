import pytest

from tests.faults.storm import storm
from tests.live import MODES


@pytest.mark.parametrize("mode", MODES)
def test_every_fault_once_loses_nothing(tmp_path, mode):
    jobs = {"local": 16, "celery": 24}[mode]
    happened = storm(tmp_path, mode, jobs, rounds=1, seed=1)
    assert happened["uploads found whole"] == happened["records equal to an undisturbed run's"] >= jobs
    assert happened["steps that lost their worker"] > 0
    assert happened["requests sent again"] > 0
