"""Many clients on loopback. They speak just enough HTTP to cost far less than any server they measure."""

import asyncio
import re
import time
from collections import Counter

_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


class _Client(asyncio.Protocol):
    """Sends its request again as soon as it has the reply."""

    def __init__(self, request: bytes, until: float, outcomes: Counter) -> None:
        self.request, self.until, self.outcomes = request, until, outcomes
        self.received = b""
        self.ended = asyncio.get_running_loop().create_future()

    def connection_made(self, transport) -> None:
        self.transport = transport
        transport.write(self.request)

    def data_received(self, data: bytes) -> None:
        self.received += data
        head, is_whole, body = self.received.partition(b"\r\n\r\n")
        if is_whole and len(body) >= int(_LENGTH.search(head)[1]):
            self.received = b""
            self.outcomes[int(head[9:12])] += 1
            if time.monotonic() < self.until:
                self.transport.write(self.request)
            else:
                self.ended.set_result(None)
                self.transport.close()

    def connection_lost(self, _) -> None:
        if not self.ended.done():
            self.outcomes["connection lost"] += 1
            self.ended.set_result(None)


def load(port: int, paths: list[str], headers: dict[str, str], seconds: float) -> tuple[Counter, float]:
    """One client for each path. Returns the number of replies by status, and the time that they took."""
    outcomes = Counter()
    lines = "".join(f"{name}: {value}\r\n" for name, value in {"Host": "127.0.0.1", **headers}.items())

    async def run_client(path: str) -> None:
        client = _Client(f"GET {path} HTTP/1.1\r\n{lines}\r\n".encode(), began + seconds, outcomes)
        await asyncio.get_running_loop().create_connection(lambda: client, "127.0.0.1", port)
        await client.ended

    async def run_all() -> None:
        await asyncio.wait_for(asyncio.gather(*map(run_client, paths)), seconds + 120)

    began = time.monotonic()
    asyncio.run(run_all())
    return outcomes, time.monotonic() - began
