"""The tables. A change here needs a migration, and a test compares the two.

Documents are JSON in text columns, because PostgreSQL's JSONB reorders keys and rewrites numbers.
"""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)


class Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite drops the zone, and PostgreSQL answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


def _required(name: str, *definition: Any, **options: Any) -> Column[Any]:
    return Column(name, *definition, nullable=False, **options)


def _key(name: str, *definition: Any) -> Column[Any]:
    return Column(name, *definition, primary_key=True)


metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
    }
)

keys = Table(
    "keys",
    metadata,
    _key("name", Text),
    _required("role", Text),
    _required("secret_sha256", Text, unique=True),
    _required("created_at", Moment),
    Column("revoked_at", Moment),
)

replies = Table(
    "replies",
    metadata,
    _key("caller", Text),
    _key("key", Text),
    _required("request_sha256", Text),
    _required("reply", Text),
    _required("created_at", Moment),
    Index("replies_by_age", "created_at"),
)

experiments = Table(
    "experiments",
    metadata,
    _key("number", Integer),
    _required("id", Text, unique=True),
    Column("external_id", Text, unique=True),
    _required("archived", Boolean),
    _required("revision", Integer),
    _required("versions", Integer),
    _required("created_at", Moment),
    Index("experiments_by_archived", "archived", "number"),
)

# Rows of data are only ever added. A revision has those that were added from `…_since` up to
# itself, and of two rows for the same reading or specimen it has the later.
revisions = Table(
    "revisions",
    metadata,
    _key("experiment_id", Text, ForeignKey("experiments.id")),
    _key("revision", Integer),
    _required("document", Text),
    _required("counts", Text),
    _required("readings_since", Integer),
    _required("lifetimes_since", Integer),
    _required("change", Text),
    _required("summary", Text),
    Column("reason", Text),
    Column("author", Text),
    _required("created_at", Moment),
    Column("file", Text),
)

# What one upload added to one specimen. `data.readings.PACKED` is the layout of `packed`.
readings = Table(
    "readings",
    metadata,
    _key("experiment_id", Text, ForeignKey("experiments.id")),
    _key("specimen", Text),
    _key("revision", Integer),
    _required("stress", Text),
    Column("batch", Text),
    _required("packed", LargeBinary),
    Column("schedule", Text),
)

lifetimes = Table(
    "lifetimes",
    metadata,
    _key("experiment_id", Text, ForeignKey("experiments.id")),
    _key("revision", Integer),
    _key("position", Integer),
    Column("specimen", Text),
    _required("time", Double),
    Column("time_upper", Double),
    _required("status", Text),
    _required("count", Integer),
    _required("stress", Text),
    Column("mode", Text),
    Column("entry", Double),
    Column("schedule", Text),
    Index("lifetimes_by_specimen", "experiment_id", "specimen", "time"),
)

# A revision has, of each name, the last row up to itself. One without steps removes the schedule.
# `schedules.stored` has the layout of `packed`. Rows of data that name a schedule have the `stress` `{}`.
schedules = Table(
    "schedules",
    metadata,
    _key("experiment_id", Text, ForeignKey("experiments.id")),
    _key("name", Text),
    _key("revision", Integer),
    _required("steps", Integer),
    _required("packed", LargeBinary),
)

jobs = Table(
    "jobs",
    metadata,
    _key("number", Integer),
    _required("id", Text, unique=True),
    _required("experiment_id", Text, ForeignKey("experiments.id")),
    _required("revision", Integer),
    _required("method", Text),
    _required("status", Text),
    _required("done", BigInteger),
    _required("total", BigInteger),
    _required("shard_seconds", Double),
    Column("analysis_id", Text),
    Column("error_code", Text),
    Column("error_detail", Text),
    Column("author", Text),
    Column("engine_version", Text),
    _required("created_at", Moment),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    Index("jobs_by_status", "status", "number"),
    Index("jobs_by_experiment", "experiment_id", "number"),
    Index("jobs_by_experiment_and_status", "experiment_id", "status", "number"),
)

# Apart from `jobs`, whose rows are rewritten and polled all the time.
requests = Table(
    "requests",
    metadata,
    _key("job_id", Text, ForeignKey("jobs.id")),
    _required("document", Text),
)

# The steps that jobs have yet to finish. `jobs.queue` explains them.
steps = Table(
    "steps",
    metadata,
    _key("job_id", Text, ForeignKey("jobs.id")),
    _key("kind", Text),
    _key("first_unit", BigInteger),
    _required("end_unit", BigInteger),
    _required("rank", BigInteger),
    Column("engine_version", Text),
    _required("status", Text),
    _required("lapses", Integer),
    _required("done", BigInteger),
    Column("attempt", Text),
    Column("worker", Text),
    Column("lease_until", Double),
    Index("steps_in_order", "status", "rank", "first_unit"),
    Index("steps_by_job", "job_id", "status"),
)

fits = Table(
    "fits",
    metadata,
    _key("job_id", Text, ForeignKey("jobs.id")),
    _required("arrays", LargeBinary),
)

draws = Table(
    "draws",
    metadata,
    _key("job_id", Text, ForeignKey("jobs.id")),
    _key("first_unit", BigInteger),
    _required("arrays", LargeBinary),
)

records = Table(
    "records",
    metadata,
    _key("id", Text),
    _required("experiment_id", Text, ForeignKey("experiments.id")),
    _required("version", Integer),
    _required("job_id", Text, ForeignKey("jobs.id"), unique=True),
    _required("method", Text),
    _required("document", Text),
    UniqueConstraint("experiment_id", "version"),
)
