"""Letting a worker reuse the memory that it frees.

Dask tells glibc to return freed memory at once. Each array of a patch is then mapped anew, page by
page, which takes a third of a sector's time.
"""

from __future__ import annotations

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM, _MMAP = -1, -3  # glibc's numbers for the two thresholds
_USUAL_MMAP, _LARGEST_MMAP = 2**17, 2**25


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Use the thresholds that glibc would choose itself, and afterwards Dask's again."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    library = ctypes.CDLL(None)
    library.mallopt(_TRIM, 2 * _LARGEST_MMAP)
    library.mallopt(_MMAP, _LARGEST_MMAP)
    try:
        yield
    finally:
        library.mallopt(_TRIM, int(trim))
        library.mallopt(_MMAP, _USUAL_MMAP)
        library.malloc_trim(0)
