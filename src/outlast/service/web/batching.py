"""Answers many small reads with one query."""

import asyncio
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

Answer = TypeVar("Answer")

_MOST_NAMES = 1000


class Batcher(Generic[Answer]):
    """Reads that arrive while a query runs share the next one, so no answer is older than its question.

    Its thread is its own, and so polling never waits behind uploads or reports.
    """

    def __init__(self, query: Callable[[Collection[str]], Answer]) -> None:
        self._query = query
        self._waiting: list[tuple[str, asyncio.Future[Answer]]] = []
        self._running: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="batcher")

    async def read(self, name: str) -> Answer:
        """What the query gives for some names, this one among them."""
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting.append((name, answer))
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._serve())
        return await answer

    def close(self) -> None:
        self._thread.shutdown(wait=False)

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            batch, self._waiting = self._waiting[:_MOST_NAMES], self._waiting[_MOST_NAMES:]
            outcome = loop.run_in_executor(self._thread, self._query, {name for name, _ in batch})
            await asyncio.wait([outcome])
            for _, answer in batch:
                if answer.cancelled():
                    continue
                if (error := outcome.exception()) is not None:
                    answer.set_exception(error)
                else:
                    answer.set_result(outcome.result())
