"""Records, with a type for each of the engine's analyses."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, TypeAdapter

from outlast.engine import runner
from outlast.engine.schemas.base import Input, Name, narrowed
from outlast.engine.schemas.records import Record
from outlast.engine.schemas.requests import AnalysisRequest
from outlast.service.web.paging import Page, PageQuery


def record_type(method: str) -> type[Record]:
    request, result = runner.ANALYSES[method].request_type, runner.ANALYSES[method].result_type
    name, words = request.__name__.removesuffix("Request") + "Record", f"A finished `{method}` analysis."
    return narrowed(Record, name, words, method=Literal[method], request=request, result=result)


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
