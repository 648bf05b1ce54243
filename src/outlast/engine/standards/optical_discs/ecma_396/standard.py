"""The standard's own figures: media, storage conditions and test plans. Times are in hours."""

from dataclasses import dataclass
from typing import Literal

from outlast.engine.experiment.definition import Failure

NUMBER = "ECMA-396"
EDITION = "1st edition"
TITLE = "Test Method for the Estimation of Lifetime of Optical Media for Long-term Data Storage"

Z = 1.64
"""The standard's rounding of Φ⁻¹(0.95), which its printed lives depend on."""
CELSIUS_TOLERANCE = 2.0
HUMIDITY_TOLERANCE = 3.0
CELSIUS_RANGE = (0.0, 100.0)
RAMP_HOURS = 1.5
RAMP_TOLERANCE = 0.5
ROOM_CELSIUS = 25.0
ROOM_HUMIDITY = 50.0
CONTROL_BASELINE = 5

Media = Literal["dvd_r", "dvd_ram", "cd"]
Storage = Literal["controlled", "harsh"]
PlanName = Literal["rigorous", "basic"]
Procedure = Literal["least_squares", "acceleration_factor", "maximum_likelihood"]


@dataclass(frozen=True)
class Medium:
    formats: str
    measure: str
    limit: float

    @property
    def failure(self) -> Failure:
        return Failure(threshold=self.limit, direction="above")


MEDIA: dict[Media, Medium] = {
    "dvd_r": Medium("DVD-R, DVD-RW, +R or +RW", "Max PI Sum 8", 280.0),
    "dvd_ram": Medium("DVD-RAM", "Max byte error rate", 1e-3),
    "cd": Medium("CD-R or CD-RW", "Max C1 Ave 10", 220.0),
}

STORAGE: dict[Storage, tuple[float, float]] = {"controlled": (25.0, 50.0), "harsh": (30.0, 80.0)}
"""°C and % relative humidity."""


@dataclass(frozen=True)
class PlanCell:
    """`intermediate_humidity` is as tabulated, for a room at 25 °C and 50%."""

    celsius: float
    humidity: float
    discs: int
    longest_interval: float
    least_total: float
    intermediate_humidity: float
    least_equilibration: float

    def intermediate_humidity_for(self, room_celsius: float, room_humidity: float) -> float:
        """The humidity at which a disc at the cell's temperature holds as much water as in the room."""
        if (room_celsius, room_humidity) == (ROOM_CELSIUS, ROOM_HUMIDITY):
            return self.intermediate_humidity
        return room_humidity * (0.24 + 0.0037 * room_celsius) / (0.24 + 0.0037 * self.celsius)


PLANS: dict[tuple[Storage, PlanName], tuple[PlanCell, ...]] = {
    ("controlled", "rigorous"): (
        PlanCell(85, 80, 20, 300, 1500, 30, 7),
        PlanCell(85, 70, 20, 400, 2000, 30, 6),
        PlanCell(85, 60, 20, 600, 3000, 30, 5),
        PlanCell(75, 80, 20, 600, 3000, 32, 8),
        PlanCell(65, 80, 30, 800, 4000, 35, 9),
    ),
    ("controlled", "basic"): (
        PlanCell(85, 80, 20, 250, 1000, 30, 7),
        PlanCell(85, 70, 20, 250, 1000, 30, 6),
        PlanCell(65, 80, 20, 500, 2000, 35, 9),
        PlanCell(70, 75, 30, 625, 2500, 33, 11),
    ),
    ("harsh", "rigorous"): (
        PlanCell(85, 80, 20, 300, 1500, 30, 5),
        PlanCell(80, 80, 20, 400, 2000, 31, 7),
        PlanCell(75, 80, 20, 600, 3000, 32, 8),
        PlanCell(65, 80, 30, 800, 4000, 35, 10),
    ),
    ("harsh", "basic"): (
        PlanCell(85, 80, 20, 250, 1000, 30, 5),
        PlanCell(75, 80, 20, 425, 1700, 33, 7),
        PlanCell(65, 80, 30, 600, 2400, 35, 10),
    ),
}


def climate_words(celsius: float, humidity: float) -> str:
    return f"{celsius:.5g} °C and {humidity:.4g}% RH"
