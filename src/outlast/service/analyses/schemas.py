"""Records, with a type for each of the engine's analyses."""

from datetime import datetime
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, TypeAdapter, create_model

from outlast.engine import runner
from outlast.engine.schemas.base import Input, Name, Output
from outlast.engine.schemas.requests import AnalysisRequest
from outlast.engine.schemas.results import Result
from outlast.service.web.paging import Page, PageQuery


class Record(Output):
    """One finished analysis. It never changes."""

    id: str
    """Its id."""
    experiment_id: str
    """The experiment that was analysed."""
    job_id: str
    """The job that made it."""
    version: int
    """Its number in the experiment: 1, 2, 3, in the order in which they were finished."""
    revision: int
    """The revision that was analysed."""
    data_sha256: str
    """A digest of that revision's data, whatever their order and format."""
    method: str
    """The method of analysis."""
    request: AnalysisRequest
    """The request, with every default filled in. Posting it again gives the same `result`."""
    engine_version: str
    """The release of Outlast that computed it."""
    author: str | None
    """The name of the key that asked for it; `null` on a service without keys."""
    created_at: datetime
    """When it was finished."""
    result: Result
    """The outcome."""


def record_type(method: str) -> type[Record]:
    analysis = runner.ANALYSES[method]
    narrowed = {"method": Literal[method], "request": analysis.request_type, "result": analysis.result_type}
    fields: dict[str, Any] = {
        name: (kind, Field(description=Record.model_fields[name].description))
        for name, kind in narrowed.items()
    }
    name = analysis.request_type.__name__.removesuffix("Request") + "Record"
    return create_model(name, __base__=Record, __doc__=f"A finished `{method}` analysis.", **fields)


RECORD_TYPES = {method: record_type(method) for method in runner.ANALYSES}

if TYPE_CHECKING:
    AnyRequest = AnalysisRequest
    AnyRecord = Record
else:
    AnyRequest = runner.request_type()
    AnyRecord = Annotated[reduce(or_, RECORD_TYPES.values()), Field(discriminator="method")]

REQUESTS: TypeAdapter[AnalysisRequest] = TypeAdapter(AnyRequest)
RECORDS: TypeAdapter[Record] = TypeAdapter(AnyRecord)


class RecordPage(Page[AnyRecord]):
    """A page of records."""


class LatestQuery(Input):
    method: Name | None = None
    """Consider only the records of this method."""


class RecordsQuery(PageQuery, LatestQuery):
    pass
