"""Do slow output on a thread, so that it cannot hold up the alerts."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Worker(Generic[Item]):
    """Calls `handle` on each item in turn. When `limit` are waiting, the oldest is dropped.

    Without a limit, as for a file that can wait, `put` calls `handle` itself and nothing is dropped.
    """

    def __init__(self, handle: Callable[[Item], None], limit: int | None) -> None:
        self.dropped = 0
        self._handle, self._limit = handle, limit
        self._items: deque[Item] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._work, daemon=True)
        if limit:
            self._thread.start()

    @property
    def waiting(self) -> int:
        return len(self._items)

    def put(self, item: Item, wake: bool = True) -> None:
        """This raises what an earlier call of `handle` raised. Without `wake`, the item may wait for the next."""
        if not self._limit:
            return self._handle(item)
        if self._error:
            raise self._error
        with self._changed:
            if len(self._items) == self._limit:
                self._items.popleft()
                self.dropped += 1
            self._items.append(item)
            if wake:
                self._changed.notify()

    def close(self, patience_s: float) -> bool:
        """Wait for the items that are left, for as long as they keep moving, and say whether all were handled."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        waiting = None
        while self._thread.is_alive() and waiting != len(self._items):
            waiting = len(self._items)
            self._thread.join(patience_s)
        return not self._thread.is_alive() and not self._error

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._items or self._closing)
                if not self._items:
                    return
                item = self._items.popleft()
            try:
                self._handle(item)
            except Exception as error:
                self._error = error
                return
