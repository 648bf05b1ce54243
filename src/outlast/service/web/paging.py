"""Lists that are read a page at a time, by a cursor and never by an offset."""

import re
from collections.abc import Sequence
from typing import Any, Generic, Literal, TypeVar

from pydantic import Field
from sqlalchemy import ColumnElement, Connection, RowMapping, Select

from outlast.engine.schemas.base import Input, Output
from outlast.service.web.problems import Problem

Item = TypeVar("Item")
Order = Literal["oldest", "newest"]


class Page(Output, Generic[Item]):
    """A part of a list."""

    items: list[Item]
    """The items of this page."""
    next_cursor: str | None
    """The `cursor` of the next page; `null` on the last."""


class PageQuery(Input):
    limit: int = Field(100, ge=1, le=1000)
    """The most items to give."""
    cursor: str | None = None
    """The `next_cursor` of the page before."""
    order: Order = "oldest"
    """Which items come first."""


def cursor_numbers(cursor: str, count: int) -> list[int]:
    if not re.fullmatch(r"\.".join(["[0-9]{1,9}"] * count), cursor):
        detail = "This is no cursor of this list. Send the `next_cursor` of the page before, unchanged."
        raise Problem(422, "invalid_cursor", detail, field="cursor")
    return [int(part) for part in cursor.split(".")]


def read_page(
    connection: Connection, statement: Select[Any], position: ColumnElement[int], query: PageQuery
) -> tuple[Sequence[RowMapping], str | None]:
    """A page of rows and the next cursor. `position` is a unique number that grows with time."""
    newest = query.order == "newest"
    if query.cursor is not None:
        (last,) = cursor_numbers(query.cursor, 1)
        statement = statement.where(position < last if newest else position > last)
    ordered = statement.add_columns(position.label("cursor")).order_by(
        position.desc() if newest else position
    )
    rows = connection.execute(ordered.limit(query.limit + 1)).mappings().all()
    return rows[: query.limit], str(rows[query.limit - 1]["cursor"]) if len(rows) > query.limit else None
