"""Uploads of 100,000 and 1,000,000 simulated readings over HTTP, and a workbook bomb.

Run it with `python -m benchmarks.upload`. It fails if the larger upload takes over 12 times as long,
if the service needs 1 GB, or if another request waits for a tenth of the upload.
"""

import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil

from tests.files.samples import with_member, xlsx
from tests.live import live_service
from tests.support import ISO_DEFINITION

MEGABYTE = 2**20
CELLS = [(85, 85), (85, 70), (65, 85), (70, 75)]


def simulated_csv(rows):
    """Twenty readings a specimen. Nearly every value differs, which is the reader's worst case."""
    values = np.random.default_rng(1).lognormal(4, 1, rows)
    lines = (
        "D{},{},{},{},{:.6f}\n".format(row // 20, *CELLS[row // 20 % 4], row % 20 * 125, value)
        for row, value in enumerate(values.tolist())
    )
    return ("Disc,Temp (°C),RH (%),Time (h),PI Sum 8\n" + "".join(lines)).encode()


def watched_upload(live, content):
    """The reply, its seconds, the peak bytes of the API with its children, and other requests' waits."""
    experiment = live.client.post("/v1/experiments", json={"name": "Simulated", **ISO_DEFINITION}).json()
    path, api, done = f"/v1/experiments/{experiment['id']}", psutil.Process(live.api.pid), threading.Event()

    def peak_memory():
        peak = 0
        while not done.wait(0.02):
            try:
                peak = max(peak, sum(each.memory_info().rss for each in [api, *api.children()]))
            except psutil.NoSuchProcess:
                continue
        return peak

    def waits():
        taken = []
        with httpx.Client(base_url=live.url, timeout=120, trust_env=False) as client:
            while not taken or not done.wait(0.1):
                taken.append(client.get(path).raise_for_status().elapsed.total_seconds())
        return taken

    with ThreadPoolExecutor() as pool:
        memory, others = pool.submit(peak_memory), pool.submit(waits)
        try:
            began = time.perf_counter()
            reply = live.client.post(f"{path}/measurements", content=content, timeout=600)
            seconds = time.perf_counter() - began
        finally:
            done.set()
    return reply, seconds, memory.result(), others.result()


def main():
    book = xlsx(Data=[["Disc", "Hours", "PI"], ["A", 0, 1]])
    hostile = {
        "a workbook that unpacks to 2,000 MB": with_member(
            book, "xl/worksheets/sheet1.xml", [b" " * MEGABYTE] * 2000
        ),
        "a sheet of 31 million cells, two of them filled": xlsx(
            Data=[["Disc"]], change=lambda book: book["Data"].cell(1900, 16_384, 1)
        ),
    }
    with tempfile.TemporaryDirectory() as folder, live_service(folder, workers=0) as live:
        watched_upload(live, simulated_csv(1000))
        for name, content in hostile.items():
            reply, seconds, peak, _ = watched_upload(live, content)
            assert reply.status_code == 413, reply.text
            print(f"Refused in {seconds:.2f} s, peak {peak / MEGABYTE:.0f} MB: {name}")
        times = []
        # The short upload is the noisier one, so it is timed before and after the long one.
        peaks, shares, work, api = [], [], [], psutil.Process(live.api.pid)
        for rows in (100_000, 100_000, 1_000_000, 100_000):
            before = sum(api.cpu_times()[:2])
            reply, seconds, peak, waits = watched_upload(live, simulated_csv(rows))
            work.append(sum(api.cpu_times()[:2]) - before)
            assert reply.json().get("added") == rows, reply.text
            times.append(seconds)
            peaks.append(peak)
            shares.append(max(waits) / seconds)
            print(
                f"{rows:>9,} rows: {seconds:.1f} s, peak {peak / MEGABYTE:.0f} MB; {len(waits)} other "
                f"requests took {1000 * np.median(waits):.0f} ms (median), "
                f"{1000 * max(waits):.0f} ms (longest)"
            )
    ratio = times.pop(2) / np.median(times)
    print(f"Ten times the rows take {ratio:.1f} times as long (at most 12).")
    print(f"In processor time, which other programs disturb less: {work.pop(2) / np.median(work):.1f} times.")
    return ratio <= 12 and max(peaks) < 1e9 and shares[2] < 0.1


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
