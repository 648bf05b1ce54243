"""A condensed schedule has the exposure of the whole one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outlast.engine.stress.condensing import condensed, profile_until
from tests import schedule_data as plain

CUTS = np.array([90.0, 345.6, 650.0, 1000.0])
SCHEDULES = [plain.RAMPED, plain.chamber_log(85, 5000)]


@pytest.mark.parametrize("steps", SCHEDULES, ids=["ramps", "log"])
@settings(max_examples=15)
@given(st.floats(-1, 2.5), st.floats(1, 1200))
def test_the_equivalent_age_is_kept(steps, energy, end):
    whole = plain.schedule(steps)
    few = condensed(plain.OVEN, whole, CUTS)
    assert len(few) < 100
    as_steps = list(zip(few.starts, few.stress[:, 0], strict=True))
    assert plain.age(as_steps, energy, CUTS) == pytest.approx(plain.age(steps, energy, CUTS), rel=1e-6)
    profile = profile_until(plain.OVEN, whole, end)
    speed = profile.shares @ np.exp(energy * plain.x_of(profile.stress[:, 0]))
    assert end * speed == pytest.approx(plain.age(steps, energy, [end])[0], rel=1e-6)
