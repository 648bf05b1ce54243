"""Lifetimes in the store, and how an upload differs from them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from outlast.engine.experiment.data import LIFETIME_STATUS, LIFETIME_STATUS_NAMES, Lifetimes
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.numerics.arrays import finite
from outlast.files.outcome import LifetimeRows
from outlast.service.data.uploads import (
    Difference,
    fault_at,
    in_parts,
    repeated_rows,
    schedule_column,
    stress_levels,
    stress_text,
)
from outlast.service.experiments.revisions import Snapshot
from outlast.service.store.tables import lifetimes
from outlast.service.web.problems import MAX_FAULTS, Problem


class Row(NamedTuple):
    specimen: str | None
    time: float
    time_upper: float | None
    status: str
    count: int  # type: ignore[assignment]
    stress: str
    mode: str | None = None
    entry: float | None = None
    schedule: str | None = None

    @property
    def bare(self) -> "Row":
        """As it was stored if the columns of mode and entry were not read."""
        return self._replace(mode=None, entry=None)

    def __str__(self) -> str:
        end = "" if self.time_upper is None else f" to {self.time_upper:.15g}"
        more = f", mode '{self.mode}'" if self.mode else ""
        more += f", entry {self.entry:.15g}" if self.entry else ""
        aged = f"schedule '{self.schedule}'" if self.schedule else f"stress {self.stress}"
        return f"{self.status} at {self.time:.15g}{end} (count {self.count}, {aged}{more})"


def load_lifetimes(
    connection: Connection, snapshot: Snapshot, schedules: Mapping[str, Schedule]
) -> Lifetimes:
    named, unnamed = _split(row for _, row in _stored(connection, snapshot))
    rows, names = [*named.values(), *unnamed.elements()], snapshot.document.stress_names
    return Lifetimes.from_rows(
        [row.time for row in rows],
        stress_levels(names, [row.stress for row in rows]),
        [LIFETIME_STATUS[row.status] for row in rows],
        [row.time_upper or math.inf for row in rows],
        [row.count for row in rows],
        [row.specimen for row in rows],
        [row.mode for row in rows],
        [row.entry or 0.0 for row in rows],
        [schedules[row.schedule] if row.schedule else None for row in rows],
    )


def compare(
    connection: Connection, latest: Snapshot, upload: LifetimeRows, whole: bool, on_conflict: str
) -> Difference:
    rows = _rows_of(upload, latest.document.stress_names)
    named, unnamed = _split(rows)
    _refuse_clashes(upload, rows, named, is_stored=False)
    if whole:
        stored = _stored(connection, latest)
    else:
        times = sorted({row.time for row in unnamed})
        wanted: list[ColumnElement[bool]] = [lifetimes.c.specimen.in_(part) for part in in_parts(list(named))]
        wanted += [lifetimes.c.specimen.is_(None) & lifetimes.c.time.in_(part) for part in in_parts(times)]
        stored = [found for condition in wanted for found in _stored(connection, latest, condition)]
    old_named, old_unnamed = _split(row for _, row in stored)
    if not whole and on_conflict != "replace":
        # A row that only adds its mode and entry to a stored one, or only lacks them, corrects nothing.
        named |= {name: old for name, old in old_named.items() if named[name] == old.bare}
        others = {name: old for name, old in old_named.items() if old not in (named[name], named[name].bare)}
        _refuse_clashes(upload, rows, others, is_stored=True)
    alike = (unnamed & old_unnamed if whole else _bare(unnamed) & _bare(old_unnamed)).total()
    warnings = repeated_rows(len(rows) - len(named) - unnamed.total(), "a specimen's, and each counts once.")
    if alike and not whole and on_conflict != "append":
        _refuse_repeat(connection, latest, _bare(unnamed), stored)
        warnings += repeated_rows(
            alike, "stored ones, and count as further specimens. If they are not, PUT all."
        )
    changed = [row for name, row in named.items() if old_named.get(name) != row]
    displaced = [old_named[row.specimen] for row in changed if row.specimen in old_named]
    new = [*(named.values() if whole else changed), *unnamed.elements()]
    added = len(changed) - len(displaced) + unnamed.total() - (alike if whole else 0)
    kept = 0 if whole else latest.counts.lifetimes - sum(row.count for row in displaced)
    return Difference(
        rows=[{"position": position, **row._asdict()} for position, row in enumerate(new)],
        counts=latest.counts.model_copy(update={"lifetimes": kept + sum(row.count for row in new)}),
        added=added,
        unchanged=len(rows) - added - len(displaced),
        replaced=len(displaced),
        removed=len(old_named.keys() - named.keys()) + old_unnamed.total() - alike if whole else 0,
        warnings=warnings,
    )


def _stored(
    connection: Connection, snapshot: Snapshot, *conditions: ColumnElement[bool]
) -> list[tuple[int, Row]]:
    """Rows with the revision that added each, oldest first."""
    wanted = select(lifetimes.c.revision, *lifetimes.c[Row._fields]).where(
        snapshot.has_lifetimes, *conditions
    )
    return sorted(((row[0], Row(*row[1:])) for row in connection.execute(wanted)), key=lambda pair: pair[0])


def _split(rows: Iterable[Row]) -> tuple[dict[str, Row], Counter[Row]]:
    """The last row of each named specimen, and all the rows without a name."""
    named: dict[str, Row] = {}
    unnamed: Counter[Row] = Counter()
    for row in rows:
        if row.specimen is None:
            unnamed[row] += 1
        else:
            named[row.specimen] = row
    return named, unnamed


def _bare(rows: Counter[Row]) -> Counter[Row]:
    return Counter(row.bare for row in rows.elements())


def _rows_of(upload: LifetimeRows, stress_names: list[str]) -> list[Row]:
    schedules = schedule_column(upload)
    return [
        Row(
            specimen=upload.specimen[index],
            time=float(upload.time[index]) + 0.0,
            time_upper=finite(upload.time_upper[index]),
            status=LIFETIME_STATUS_NAMES[upload.status[index]],
            count=int(upload.count[index]),
            stress=stress_text(stress_names, levels, schedules[index]),
            mode=upload.mode[index],
            entry=float(upload.entry[index]) or None,
            schedule=schedules[index],
        )
        for index, levels in enumerate((upload.stress + 0.0).tolist())
    ]


def _refuse_clashes(upload: LifetimeRows, rows: list[Row], others: dict[str, Row], is_stored: bool) -> None:
    clashes = [
        (index, row, others[row.specimen])
        for index, row in enumerate(rows)
        if row.specimen in others and others[row.specimen] != row
    ]
    ending = "stored. To correct it, add `on_conflict=replace` and a `reason`" if is_stored else "further on"
    faults = [
        fault_at(upload, index, "specimen", f"Specimen '{row.specimen}' is {row} here, and {other} {ending}.")
        for index, row, other in clashes[:MAX_FAULTS]
    ]
    if faults and is_stored:
        raise Problem.of(409, "conflicting_data", faults, len(clashes))
    if faults:
        raise Problem.of(422, "duplicate_lifetime", faults, len(clashes))


def _refuse_repeat(
    connection: Connection, latest: Snapshot, unnamed: Counter[Row], stored: list[tuple[int, Row]]
) -> None:
    """Refuse an earlier upload sent again, alone or grown by more rows, and a download of them all."""
    by_revision: dict[int, Counter[Row]] = defaultdict(Counter)
    for revision, row in stored:
        if row.specimen is None:
            by_revision[revision][row.bare] += 1
    sized = select(lifetimes.c.revision, func.count()).where(
        latest.has_lifetimes, lifetimes.c.specimen.is_(None)
    )
    sizes = dict(connection.execute(sized.group_by(lifetimes.c.revision)).all())
    contained = [
        revision
        for revision, rows in by_revision.items()
        if rows.total() == sizes[revision] and rows <= unnamed
    ]
    # One row in common is more likely a tie than a repeat, unless that is all there is.
    if sum(sizes[revision] for revision in contained) >= min(unnamed.total(), 2):
        detail = (
            f"This upload repeats the lifetimes of revision {min(contained)}, which would count twice. "
            "If they are of further specimens, add `on_conflict=append`; to replace all, as when you add "
            "their modes, use PUT."
        )
        raise Problem(409, "repeated_upload", detail, field="on_conflict")
