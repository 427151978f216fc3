"""Acquiring and releasing locks and connections in a way that Ctrl-C cannot leave half done.

Python can raise KeyboardInterrupt after any call and at the start of any function, `__exit__`
included, so no `try` covers everything. Here, giving back can be repeated, goes by what is on
record as held, and is done once more if `__exit__` did not reach its end.
"""

import threading
import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

_RECHECK = 0.05  # seconds, should a wake-up call go astray


class _WatchedExit:
    """`with` fetches `__exit__` before it enters, and drops it when the block is over, however
    that came about. So the death of that callable is the one moment that cannot be skipped."""

    def __get__(self, guard: "Guard[Any] | None", owner: object = None) -> Callable[..., None]:
        if guard is None:
            return Guard._exit
        leave = partial(guard._exit)  # a bound method would be dropped before it is called
        if not guard._used:
            guard._watch = weakref.ref(leave, guard._abandoned)
        return leave


class Guard(ABC, Generic[Value]):
    """A context manager for a single use."""

    _used = False
    _watch: object = None

    @abstractmethod
    def _take(self) -> Value: ...

    def _finish(self) -> None:
        """After a block that succeeded."""

    @abstractmethod
    def _release(self, interrupted: bool) -> None:
        """Give back as much as is held, which may be nothing."""

    def _explain(self, error: BaseException, in_block: bool) -> None:
        """May raise a better error in its place."""

    def __enter__(self) -> Value:
        if self._used:
            raise RuntimeError("this context manager has been used already")
        self._used = True
        try:
            return self._take()
        except BaseException as error:
            self._fail(error, in_block=False)
            raise

    __exit__ = _WatchedExit()

    def _exit(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            self._fail(error, in_block=True)
            return
        try:
            self._finish()
            self._release(False)
        except BaseException as failure:
            self._fail(failure, in_block=False)
            raise
        self._watch = None

    def _fail(self, error: BaseException, in_block: bool) -> None:
        self._release(not isinstance(error, Exception))
        self._watch = None
        self._explain(error, in_block)

    def _abandoned(self, _: object) -> None:
        self._watch = None
        self._release(True)


class OwnedLock:
    """A lock between threads that knows its holder: taking it and saying so are one step."""

    def __init__(self) -> None:
        self._holder: dict[None, object] = {}
        self._wake_up = threading.Lock()  # released to wake a waiting thread

    @property
    def holder(self) -> Any:
        return self._holder.get(None)

    def take(self, taker: object, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while self._holder.setdefault(None, taker) is not taker:
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._wake_up.acquire(timeout=min(left, _RECHECK))
        return True

    def give(self, taker: object) -> None:
        if self._holder.get(None) is taker:
            del self._holder[None]
            if self._wake_up.locked():
                with suppress(RuntimeError):  # the next holder has released it meanwhile
                    self._wake_up.release()
