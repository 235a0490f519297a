"""Handing freed memory back, so that a worker is only as large as its present step."""

import ctypes
import gc
import platform


def release_freed_memory() -> None:
    """Glibc keeps freed arrays of up to 32 MB for reuse, which adds up to half a gigabyte."""
    gc.collect()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
