"""Keeps numba from running old code after the source has changed in place, as by `git pull`.

numba watches only a kernel's own file, although the kernel holds the code of all that it calls.
"""

import hashlib
import sys
from contextlib import suppress
from pathlib import Path

from numba.extending import is_jitted


def drop_if_stale(package: str) -> None:
    """Empty the cache of a package's imported kernels, if any of their files has changed since last time."""
    kernels = [
        member
        for name, module in list(sys.modules.items())
        if name.startswith(f"{package}.")
        for member in vars(module).values()
        if is_jitted(member)
    ]
    sources = sorted({kernel.py_func.__code__.co_filename for kernel in kernels})
    digest = hashlib.sha256(b"".join(Path(source).read_bytes() for source in sources)).hexdigest()
    for folder in {Path(kernel.stats.cache_path) for kernel in kernels}:
        stamp = folder / "kernels.sha256"
        # A cache that cannot be written is not used either.
        with suppress(OSError):
            if stamp.exists() and stamp.read_text() == digest:
                continue
            for index in folder.glob("*.nbi") if stamp.exists() else ():
                index.unlink()
            stamp.write_text(digest)
