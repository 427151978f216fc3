"""Acquiring and releasing locks and connections in a way that Ctrl-C cannot leave half done.

Python can raise KeyboardInterrupt after any call and at the start of any function, including
`__exit__`, so no `try` covers everything. Releasing is therefore idempotent: it frees only what is
recorded as held, and it runs again if `__exit__` did not finish.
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

_RECHECK = 0.05  # seconds after which a waiting thread checks again, in case it missed a wake-up


class _WatchedExit:
    """A descriptor for `__exit__` that notices when a block ends without finishing its exit.

    `with` fetches `__exit__` before it enters the block, and drops that reference however the block
    ends. No interrupt can skip this, so a weak reference to the callable triggers the release.
    """

    def __get__(self, guard: "Guard[Any] | None", owner: object = None) -> Callable[..., None]:
        if guard is None:
            return Guard._exit
        leave = partial(guard._exit)  # a bound method would be dropped before it is called
        if not guard._used:
            guard._watch = weakref.ref(leave, guard._abandoned)
        return leave


class Guard(ABC, Generic[Value]):
    """A single-use context manager that releases what it holds even if it is interrupted."""

    _used = False
    _watch: object = None

    @abstractmethod
    def _take(self) -> Value: ...

    def _finish(self) -> None:
        """Complete a block that succeeded, before anything is released."""

    @abstractmethod
    def _release(self, interrupted: bool) -> None:
        """Release whatever is held, which may be nothing. This may be called more than once."""

    def _explain(self, error: BaseException, in_block: bool) -> None:
        """Raise a clearer error in place of `error`, or return to let it propagate."""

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
    """A lock between threads that is acquired and records its holder in one atomic step."""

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
