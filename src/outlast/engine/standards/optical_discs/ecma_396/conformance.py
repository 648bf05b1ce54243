"""Whether a test was run as the standard's plan prescribes, as far as its data show."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.data import Readings
from outlast.engine.experiment.units import HOURS_PER_UNIT, from_kelvin
from outlast.engine.lifetimes.projection import named
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.standards.optical_discs.discs import Discs
from outlast.engine.standards.optical_discs.ecma_396 import standard
from outlast.engine.standards.optical_discs.ecma_396.control_disc import control_findings, control_not_checked
from outlast.engine.standards.optical_discs.ecma_396.findings import Conformance, Finding
from outlast.engine.standards.optical_discs.ecma_396.request import Ecma396Request
from outlast.engine.wording import condition_words

_SLACK_HOURS = 0.5
"""Allows for times that were rounded in another unit."""
_MEANT_FOR_CELL = 2.5
"""Up to this many tolerances away, a cell is taken for a planned one that missed its levels."""


def conformance_of(discs: Discs, readings: Readings, request: Ecma396Request) -> Conformance:
    """Without a plan in the request: the rigorous one if it is met, or breached less than the basic."""
    if request.plan:
        return _against(request.plan, discs, readings, request)
    basic, rigorous = (
        _against("basic", discs, readings, request),
        _against("rigorous", discs, readings, request),
    )
    as_good = len(rigorous.findings) == len(basic.findings) == len(_under_any_plan(readings, request))
    return rigorous if as_good or len(rigorous.findings) < len(basic.findings) else basic


def _against(
    plan: standard.PlanName, discs: Discs, readings: Readings, request: Ecma396Request
) -> Conformance:
    storage = request.storage or "controlled"
    audit = _Audit(discs, readings, standard.PLANS[storage, plan], storage)
    findings = [*audit.findings(), *_under_any_plan(readings, request)]
    coverage = "The whole of each disc" if plan == "rigorous" else "Three bands that make up 5% of each disc"
    not_checked = [
        "Discs were recorded and read at 23 to 35 °C, 45 to 55% RH and 60 to 106 kPa.",
        "Discs were conditioned for 48 hours, and met their format's specification.",
        "Each disc holds one recording, and was finalised.",
        f"{coverage} {'was' if plan == 'rigorous' else 'were'} read.",
        "Discs stood upright in the chamber, at least 2 mm apart.",
        "Each interval had the prescribed ramps and equilibration.",
    ]
    not_checked += _not_shown(discs, readings, request)
    return Conformance(conforms=not findings, plan=plan, findings=findings, not_checked=not_checked)


def _under_any_plan(readings: Readings, request: Ecma396Request) -> list[Finding]:
    """The breaches that do not depend on the plan."""
    findings, medium = [], standard.MEDIA[request.media or "dvd_r"]
    past = (
        (readings.time == 0)
        & (readings.status >= 0)
        & (readings.value + readings.status * 1e-12 > medium.limit)
    )
    if names := [readings.specimens[each] for each in np.unique(readings.owner[past])]:
        message = (
            "Only a disc that reads within its limit before ageing may enter the test (clause 7.3), and "
            f"{medium.measure} is already above {medium.limit:g} for {named(names)}. Leave such discs out "
            "with `exclude`."
        )
        findings.append(Finding(code="no_first_reading", message=message, specimens=names))
    return [*findings, *control_findings(request)]


def _not_shown(discs: Discs, readings: Readings, request: Ecma396Request) -> Iterator[str]:
    """What the data could have shown, and do not."""
    if not len(readings):
        yield "Intervals, total time and each disc's readings: only lifetimes were uploaded."
    elif len(readings.specimens) < len(discs):
        lacking = len(discs) - len(readings.specimens)
        yield f"Intervals, total time and readings of the {lacking:,} discs that have only a lifetime."
    if discs.are_stored:
        yield "Each uploaded lifetime is where a line through the logarithms of the disc's readings meets the limit."
    if not discs.climate.humidity:
        yield "The humidity of the cells: the experiment does not record it."
    if request.exclude:
        yield "Every disc that was aged counts (clause 9.1), so the standard must allow what `exclude` leaves out."
    if not request.recording_speed:
        yield "The recording speed, which the report must state: no `recording_speed` was sent."
    yield from control_not_checked(request, float(readings.time.max(initial=0.0)))


@dataclass(frozen=True, eq=False)
class _Audit:
    """The humidity of the `storage` stands in where the experiment records none."""

    discs: Discs
    readings: Readings
    plan: tuple[standard.PlanCell, ...]
    storage: standard.Storage

    def findings(self) -> Iterator[Finding]:
        climate, cells = self.discs.climate, self.discs.lifetimes.cells.stress
        apart, read_apart = self._distances(cells), self._distances(self.readings.stress)
        extra, unplanned = np.ones(len(self.readings.specimens), np.bool_), np.ones(len(cells), np.bool_)
        for index, planned in enumerate(self.plan):
            place = standard.climate_words(planned.celsius, planned.humidity)
            condition = climate.definition.condition(climate.levels(planned.celsius, planned.humidity))
            members, read = apart[:, index] <= 1, read_apart[:, index] <= 1
            if not members.any():
                strays = np.where(apart.min(axis=1) > 1, apart[:, index], np.inf)
                if strays.min() > _MEANT_FOR_CELL:
                    message = f"The plan has a cell at {place}, and the test has none."
                    yield Finding(code="cell_missing", message=message, condition=condition)
                    continue
                nearest = cells[strays.argmin()]
                members, read = (cells == nearest).all(axis=1), (self.readings.stress == nearest).all(axis=1)
                message = (
                    f"The plan has a cell at {place}, to within {standard.CELSIUS_TOLERANCE:g} °C and "
                    f"{standard.HUMIDITY_TOLERANCE:g}% RH. The nearest in the test is at {self._words(nearest)}."
                )
                yield Finding(code="stress_out_of_tolerance", message=message, condition=condition)
            if (count := self.discs.sizes[members].sum()) < planned.discs:
                message = f"At {place} the plan needs {planned.discs} discs, and the test has {count}."
                yield Finding(code="too_few_discs", message=message, condition=condition)
            extra, unplanned = extra & ~read, unplanned & ~members
            yield from self._timing_findings(read, planned, place, condition)
        yield from self._extra_cell_findings(cells[unplanned])
        for cell in np.unique(self.readings.cells.index[extra]):
            levels = self.readings.cells.stress[cell]
            condition = climate.definition.condition(levels)
            yield from self._timing_findings(
                self.readings.cells.index == cell, None, self._words(levels), condition
            )

    def _extra_cell_findings(self, cells: Floats) -> Iterator[Finding]:
        """Further cells are allowed, but they enter the fit, and so must suit its model."""
        climate, (coldest, hottest) = self.discs.climate, standard.CELSIUS_RANGE
        astray = (
            np.abs(climate.percent(cells) - standard.STORAGE["harsh"][1]).round(6)
            > standard.HUMIDITY_TOLERANCE
        )
        for levels, celsius, is_astray in zip(
            cells, from_kelvin(climate.kelvin(cells), "celsius"), astray, strict=True
        ):
            if not coldest < round(celsius, 6) < hottest:
                rule = f"Every cell must be above {coldest:g} °C and below {hottest:g} °C (clause 8.2.2)"
            elif self.storage == "harsh" and is_astray:
                rule = (
                    "Harsh storage has no term for humidity, so every cell must be at 80% RH (clause 9.2.2)"
                )
            else:
                continue
            message = f"{rule}. The cell at {self._words(levels)} is not, and moves the lives: `exclude` it."
            yield Finding(
                code="stress_out_of_tolerance",
                message=message,
                condition=climate.definition.condition(levels),
            )

    def _words(self, levels: Floats) -> str:
        definition = self.discs.climate.definition
        return condition_words(definition.condition(levels), definition)

    def _distances(self, stress: Floats) -> Floats:
        """From each row of `stress` to each planned cell, in tolerances."""
        celsius = from_kelvin(self.discs.climate.kelvin(stress), "celsius")[:, None]
        humidity = np.nan_to_num(self.discs.climate.percent(stress), nan=standard.STORAGE[self.storage][1])[
            :, None
        ]
        hotter = np.abs(celsius - [cell.celsius for cell in self.plan]) / standard.CELSIUS_TOLERANCE
        wetter = np.abs(humidity - [cell.humidity for cell in self.plan]) / standard.HUMIDITY_TOLERANCE
        return np.asarray(np.maximum(hotter, wetter).round(6))

    def _timing_findings(
        self, chosen: Flags, planned: standard.PlanCell | None, place: str, condition: dict[str, float]
    ) -> Iterator[Finding]:
        """The cell's reading times are those of most of its discs. `planned` is `None` for an extra cell."""
        readings, hours = self.readings, HOURS_PER_UNIT[self.discs.climate.definition.time_unit]
        times = {
            readings.specimens[i]: readings.time[readings.rows_of(i)] * hours
            for i in np.flatnonzero(chosen).tolist()
        }
        if not times:
            return
        if late := [name for name, own in times.items() if own[0] > 0]:
            message = f"At {place}, there is no reading before ageing for {named(late)}."
            yield Finding(code="no_first_reading", message=message, condition=condition, specimens=late)
        reading_times = {name: tuple(np.union1d(own, [0.0])) for name, own in times.items()}
        tally = Counter(reading_times.values())
        usual = max(tally, key=lambda moments: (tally[moments], len(moments), moments))
        longest, least = (planned.longest_interval, planned.least_total) if planned else (np.inf, usual[-1])
        for finding in _interval_findings(usual, longest, least, place):
            yield finding.model_copy(update={"condition": condition})
        # A disc that was read at other times is in order if it has every reading, or if they meet the plan.
        lacking = {
            moments
            for moments in tally
            if np.abs(np.subtract.outer(usual, moments)).min(axis=1).max() > _SLACK_HOURS
            and any(_interval_findings(moments, longest, least, place))
        }
        if names := [name for name, moments in reading_times.items() if moments in lacking]:
            message = (
                f"At {place}, a reading after one of the cell's intervals is missing for {named(names)}."
            )
            yield Finding(code="reading_missing", message=message, condition=condition, specimens=names)


def _interval_findings(
    moments: tuple[float, ...], longest: float, least: float, place: str
) -> Iterator[Finding]:
    gaps = np.diff(moments) if len(moments) > 1 else np.zeros(1)
    if gaps.max() > longest + _SLACK_HOURS:
        message = f"At {place} an interval may last {longest:,g} hours, and one lasted {gaps.max():,g}."
        yield Finding(code="interval_too_long", message=message)
    if moments[-1] < least - _SLACK_HOURS:
        message = f"At {place} the plan needs {least:,g} hours in all, and the test ran for {moments[-1]:,g}."
        yield Finding(code="total_too_short", message=message)
    if np.ptp(gaps) > _SLACK_HOURS:
        message = (
            f"At {place} the intervals must be equal, and run from {gaps.min():,g} to {gaps.max():,g} hours."
        )
        yield Finding(code="unequal_intervals", message=message)
