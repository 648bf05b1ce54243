"""Files as labs save them. Reading blocks, so call it from a thread."""

from outlast.engine.definition import Definition
from outlast.service.files.decoding import json_text
from outlast.service.files.download import stress_header, write_csv
from outlast.service.files.faults import Fault, FileRefusal
from outlast.service.files.options import FileOptions, Kind
from outlast.service.files.outcome import Inspection, LifetimeRows, MeasurementRows, ReadAs

__all__ = [
    "Fault",
    "FileOptions",
    "FileRefusal",
    "Inspection",
    "Kind",
    "LifetimeRows",
    "MeasurementRows",
    "ReadAs",
    "inspect_file",
    "json_text",
    "read_lifetimes",
    "read_measurements",
    "stress_header",
    "write_csv",
]


def read_measurements(
    content: bytes, definition: Definition, options: FileOptions, max_rows: int
) -> MeasurementRows:
    raise NotImplementedError


def read_lifetimes(content: bytes, definition: Definition, options: FileOptions, max_rows: int) -> LifetimeRows:
    raise NotImplementedError


def inspect_file(
    content: bytes, options: FileOptions, max_rows: int = 1_000_000, kind: Kind | None = None
) -> Inspection:
    raise NotImplementedError
