"""Ctrl-C and SIGTERM at moments that can bear them.

Raised in the midst of dask's or numba's start-up, KeyboardInterrupt may turn into another error, or be swallowed.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Interruption:
    """In this context a signal that would raise KeyboardInterrupt waits for `check`, or for the context's end.

    A second signal does not wait. After a signal, any error counts as the interruption.
    """

    def __init__(self) -> None:
        self.is_asked = self._at_once = False
        self._taken: list[int] = []
        self._hook: Callable[[Any], Any] = sys.unraisablehook

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._taken = [number for number in _SIGNALS if signal.getsignal(number) is signal.default_int_handler]
            for number in self._taken:
                signal.signal(number, self._note)
            sys.unraisablehook = self._swallowed
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        for number in self._taken:
            signal.signal(number, signal.default_int_handler)
        if sys.unraisablehook == self._swallowed:
            sys.unraisablehook = self._hook
        if self.is_asked and kind is not KeyboardInterrupt:
            raise KeyboardInterrupt from None

    def _note(self, number: int, frame: FrameType | None) -> None:
        is_second, self.is_asked = self.is_asked, True
        if is_second or self._at_once:
            raise KeyboardInterrupt

    def _swallowed(self, unraisable: Any) -> None:
        if not self.is_asked:
            self._hook(unraisable)

    def check(self) -> None:
        """Raise KeyboardInterrupt if a signal has arrived."""
        if self.is_asked:
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Let a signal interrupt at once within this context.

        It is for long work that leaves nothing behind, such as compiling.
        """
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False
        self.check()
