"""Array types, random streams, and the format in which fits and draws are stored."""

import io
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bundle = dict[str, NDArray[Any]]
"""Named arrays of numbers or text: the only form in which the engine's state leaves a process."""

Stored = TypeVar("Stored")

FORMAT_KEY = "outlast_format"
FORMAT_VERSION = 1


def encode(bundle: Bundle) -> bytes:
    """A NumPy `.npz` archive with a format number, and never a pickle."""
    archive = io.BytesIO()
    members: dict[str, Any] = {FORMAT_KEY: np.array(FORMAT_VERSION), **bundle}
    np.savez(archive, allow_pickle=False, **members)
    return archive.getvalue()


def decode(content: bytes) -> Bundle:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        bundle = dict(archive)
    if (version := int(bundle.pop(FORMAT_KEY))) != FORMAT_VERSION:
        raise ValueError(f"stored arrays have format {version}; this release reads {FORMAT_VERSION}")
    return bundle


def join(bundles: Iterable[Bundle]) -> Bundle:
    """Concatenate arrays of the same name along their first axis, in order."""
    parts: dict[str, list[NDArray[Any]]] = defaultdict(list)
    for bundle in bundles:
        for name, array in bundle.items():
            parts[name].append(array)
    return {name: np.concatenate(parts.pop(name)) for name in list(parts)}


def nest(prefix: str, bundle: Bundle) -> Bundle:
    return {f"{prefix}/{name}": array for name, array in bundle.items()}


def unnest(prefix: str, bundle: Bundle) -> Bundle:
    start = f"{prefix}/"
    return {name.removeprefix(start): array for name, array in bundle.items() if name.startswith(start)}


def to_bundle(record: Any) -> Bundle:
    """The fields of a dataclass. Its `STORED_AS` gives the keys that differ from the fields' names."""
    return {key: np.asarray(getattr(record, name)) for name, key in _keys(record).items()}


def from_bundle(kind: type[Stored], bundle: Bundle) -> Stored:
    arrays = {name: bundle[key] for name, key in _keys(kind).items()}
    return kind(**{name: array if array.ndim else array.item() for name, array in arrays.items()})


def _keys(record: Any) -> dict[str, str]:
    return {
        field.name: getattr(record, "STORED_AS", {}).get(field.name, field.name) for field in fields(record)
    }


def stream(seed: int, index: int, purpose: int = 0) -> np.random.Generator:
    """The random numbers of unit `index`: the same in any shard, on any worker."""
    # Philox is counter-based, so distinct counters are independent streams without any hashing.
    return np.random.Generator(np.random.Philox(key=seed, counter=[0, 0, purpose, index]))


def zeros(*shapes: int | tuple[int, ...]) -> list[Floats]:
    """Scratch arrays for a kernel."""
    return [np.zeros(shape) for shape in shapes]


def blocks(count: int, size: int) -> list[slice]:
    """`count` rows in runs of `size`, or of 1 if that is less, to bound the memory that work on them takes."""
    return [slice(start, start + max(size, 1)) for start in range(0, count, max(size, 1))]


def evenly(count: int, most: int) -> Integers:
    """At most `most` of `count` positions, evenly spread, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def finite(value: float | np.floating[Any]) -> float | None:
    """A number for a result: `None` stands for one that is infinite or undefined."""
    return float(value) if math.isfinite(value) else None
