"""The body of an upload, raw or multipart."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from tempfile import SpooledTemporaryFile

from starlette.datastructures import UploadFile
from starlette.requests import Request

from outlast.service.settings import MEGABYTE
from outlast.service.web.problems import Problem
from outlast.service.web.state import state_of


@asynccontextmanager
async def uploaded(request: Request) -> AsyncIterator[bytes]:
    """A large body waits on disk for its turn, so a slow client holds up nobody."""
    file = await (_part(request) if _is_multipart(request) else _whole(request))
    try:
        async with state_of(request).large_upload if (file.size or 0) > MEGABYTE else nullcontext():
            await file.seek(0)
            yield await file.read()
    finally:
        await file.close()


def _is_multipart(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


async def _whole(request: Request) -> UploadFile:
    file = UploadFile(SpooledTemporaryFile(MEGABYTE), size=0)  # type: ignore[arg-type]  # noqa: SIM115
    async for chunk in request.stream():
        await file.write(chunk)
    return file


async def _part(request: Request) -> UploadFile:
    form = await request.form(max_files=2, max_fields=50)
    parts = [part for _, part in form.multi_items()]
    if len(parts) == 1 and isinstance(parts[0], UploadFile):
        return parts[0]
    await form.close()
    detail = "Send one part, a file, as `curl -F file=@name` does. Options go in the query."
    raise Problem(422, "invalid_request", detail, field="file")
