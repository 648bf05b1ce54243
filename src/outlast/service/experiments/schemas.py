"""Experiments and revisions, as clients send and read them."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, JsonValue

from outlast.engine.experiment.definition import Definition, Failure, Response
from outlast.engine.experiment.schedules import ScheduleSteps
from outlast.engine.experiment.units import TimeUnit
from outlast.engine.schemas.base import Condition, Flag, Input, Name, Output, Text
from outlast.engine.schemas.records import FileNotes
from outlast.service.web.paging import Order, Page, PageQuery

_METADATA_CHARACTERS = 65_536


def _plain(metadata: dict[str, Any]) -> dict[str, Any]:
    try:
        text = json.dumps(metadata, allow_nan=False, ensure_ascii=False)
        text.encode()
    except ValueError:
        raise ValueError("metadata must not hold NaN, infinity or a lone surrogate") from None
    if len(text) > _METADATA_CHARACTERS:
        raise ValueError(f"metadata may have up to {_METADATA_CHARACTERS:,} characters of JSON")
    return metadata


Metadata = Annotated[dict[str, JsonValue], AfterValidator(_plain)]
RevisionNumber = Annotated[int, Field(ge=1, le=2**31 - 1)]
Change = Literal["created", "definition", "measurements", "lifetimes", "schedules"]


class _Labelled(Definition):
    name: Name
    """A name for people."""
    external_id: Name | None = None
    """Its id in another system. No two experiments have the same."""
    metadata: Metadata = Field(default_factory=dict)
    """Any JSON that the lab wants to keep with it."""


class NewExperiment(_Labelled):
    """One ageing test: what is read, under which stresses, and what counts as failure."""

    # Left out when empty, so that an `Idempotency-Key` from before there were schedules still matches.
    schedules: dict[Name, ScheduleSteps] = Field(default_factory=dict, exclude_if=lambda given: not given)
    """Stress that changes with time, by name. A reading, a lifetime or a question may name one."""


class Document(_Labelled):
    """All that a revision holds, other than data and schedules."""

    archived: Flag = False
    """Whether it is hidden from lists."""

    @property
    def definition(self) -> Definition:
        return Definition(**{name: getattr(self, name) for name in Definition.model_fields})


class ExperimentPatch(Input):
    """Each field that is given replaces the experiment's, whole. `null` clears an optional one."""

    name: Name | None = None
    """A name for people."""
    external_id: Name | None = None
    """Its id in another system."""
    time_unit: TimeUnit | None = None
    """The unit of every time in this experiment."""
    response: Response | None = None
    """The quantity that is read."""
    stresses: dict[Name, Name] | None = None
    """Each stress's unit, by name."""
    use_condition: Condition | None = None
    """The level of every stress in normal use."""
    failure: Failure | None = None
    """When a specimen has failed."""
    metadata: Metadata | None = None
    """Any JSON that the lab wants to keep with it."""
    archived: Flag | None = None
    """Whether it is hidden from lists."""
    schedules: dict[Name, ScheduleSteps] | None = None
    """All of its schedules, by name. A stored one that is left out is removed."""


class Counts(Output):
    """How much data a revision has."""

    readings: int = 0
    """The number of readings."""
    specimens: int = 0
    """The number of specimens that have readings."""
    lifetimes: int = 0
    """The number of specimens that have a lifetime, censored or not."""


class Experiment(Document):
    """One revision of an experiment."""

    # A reply may gain fields in a later release.
    model_config = ConfigDict(extra="ignore", json_schema_serialization_defaults_required=True)

    id: str
    """Its id."""
    revision: int
    """The number of this revision, from 1."""
    counts: Counts
    """How much data this revision has."""
    created_at: datetime
    """When the experiment was created."""
    updated_at: datetime
    """When this revision was made."""
    schedules: dict[Name, ScheduleSteps] | None = Field(None, exclude_if=lambda given: given is None)
    """Its schedules, by name. A list of experiments leaves this field out for those that have had any."""


class Revision(Output):
    """One change to an experiment."""

    revision: int
    """Its number, from 1."""
    change: Change
    """What was changed."""
    summary: str
    """The change in words."""
    reason: str | None
    """Why, if the client said."""
    author: str | None
    """The name of the key that made it; `null` on a service without keys."""
    counts: Counts
    """How much data there was afterwards."""
    created_at: datetime
    """When it was made."""
    file: FileNotes | None = None
    """For an upload of a file; `null` for JSON, and for uploads to release 0.1.0, which did not keep this."""


class ExperimentPage(Page[Experiment]):
    """A page of experiments."""


class RevisionPage(Page[Revision]):
    """A page of revisions."""


class ExperimentsQuery(PageQuery):
    order: Order = "newest"
    """Which items come first."""
    external_id: Name | None = None
    """Give only the experiment with this id in another system, archived or not."""
    archived: bool = False
    """Give the archived experiments in place of the others."""


class RevisionQuery(Input):
    revision: RevisionNumber | None = None
    """The revision to read. The default is the latest."""


class PatchQuery(Input):
    reason: Text | None = None
    """Why, for the list of revisions."""
    reinterpret: bool = False
    """Confirms a change of unit that corrects a wrong label. Stored numbers are never converted."""
