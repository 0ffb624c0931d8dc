"""Memory that is allocated once. A fresh map of features would cost a third as much to page in as to compute."""

import math
import threading
from collections.abc import Hashable

import numpy as np


class Workspace(threading.local):
    """Named float32 buffers that only grow. Each thread has its own."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._buffers: dict[Hashable, np.ndarray] = {}
        self._addresses: dict[Hashable, tuple[int, int]] = {}

    def take(self, name: Hashable, *shape: int) -> np.ndarray:
        """It holds whatever was last written under that name, or else zeros."""
        size = math.prod(shape)
        if name not in self._buffers or self._buffers[name].size < size:
            from .vectors import aligned_zeros

            self._addresses.pop(name, None)
            self._buffers.pop(name, None)
            self._buffers[name] = aligned_zeros(size)
        return self._buffers[name][:size].reshape(shape)

    def address(self, name: Hashable, size: int) -> int:
        """Of `take`'s buffer, in a tenth of the time."""
        room, start = self._addresses.get(name, (0, 0))
        if room < size:
            _, start = self._addresses[name] = size, self.take(name, size).ctypes.data
        return start


WORKSPACE = Workspace()
