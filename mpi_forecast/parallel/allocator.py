"""A setting of the C library's allocator, for a process that does nothing but compute batches."""

import ctypes
import platform

# The options of glibc's mallopt, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_KEPT_BYTES = 256 << 20
_LARGEST_KEPT_ARRAY_BYTES = 32 << 20  # the most that glibc allows


def keep_freed_memory() -> None:
    """Have glibc keep the memory of one batch's arrays for the next batch.

    By default it returns that to the system, which then has to map and clear every page again. That takes a twentieth
    of a run's time on a virtual machine.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_ARRAY_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
