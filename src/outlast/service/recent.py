"""A small cache for things that never change."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Keeps the values that were used last. Threads that want the same one load it once."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._slots: OrderedDict[Hashable, tuple[threading.Lock, list[Value]]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, load: Callable[[], Value]) -> Value:
        with self._lock:
            loading, held = self._slots.setdefault(key, (threading.Lock(), []))
            self._slots.move_to_end(key)
            # Room is made first, so that the old value and the new are never in memory together.
            if len(self._slots) > self._size:
                self._slots.popitem(last=False)
        with loading:
            if not held:
                held.append(load())
            return held[0]
