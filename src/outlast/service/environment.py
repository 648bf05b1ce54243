"""What NumPy and numba must find in the environment when they are first imported."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import outlast

PACKAGE = Path(outlast.__file__).parent


def prepare() -> None:
    # The parallelism is across processes, and a thread count would change the order of sums.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    if not os.environ.get("NUMBA_CACHE_DIR") and not _is_writable(PACKAGE / "engine" / "__pycache__"):
        os.environ["NUMBA_CACHE_DIR"] = str(_cache_folder())


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cache_folder() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if caches.is_absolute() and _is_writable(caches / "outlast"):
        return caches / "outlast"
    # The cache holds code, so it may not have a name that another user could take first.
    private = tempfile.mkdtemp(prefix="outlast-kernels-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
