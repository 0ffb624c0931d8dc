"""Memory that the system hands out anew must be paged in, which takes longer than most of NumPy's steps on it."""

import functools

import numpy as np

# Just under the size up to which glibc adapts.
_LARGE = 32 * 2**20 - 2**16


@functools.cache
def reuse_freed_memory() -> None:
    """glibc keeps freed blocks for reuse only up to the size of the largest so far, so free a large, untouched one."""
    np.empty(_LARGE, np.uint8)
