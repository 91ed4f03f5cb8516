"""Showing a job's progress, and waiting for a job of any kind."""

import shlex
import shutil
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from scanner.batch.options import ClusterOptions
from scanner.batch.status import JobStatus, duration, rate_text
from scanner.cli.output import say

_LOG_SECONDS = (5, 300)  # between lines that are not on a terminal: at first, and at most


def progress_line(status: JobStatus) -> str:
    words = [f"{status.percent}%", status.stage]
    if status.seconds_left is not None:
        words.append(f"{duration(status.seconds_left)} left")
    if status.rate is not None:
        words.append(f"{rate_text(status.rate)}/s")
    if status.failures:
        words.append(f"failed chunks: {len(status.failures)}")
    if status.set_aside:
        words.append(f"workers set aside: {len(status.set_aside)}")
    line = f"{status.state.capitalize()}: {', '.join(words)}"
    return f"{line}. {status.reason}" if status.active and status.reason else line


class ProgressDisplay:
    """A bar that redraws itself on a terminal; elsewhere, lines at growing intervals."""

    def __init__(self) -> None:
        self._began = self._due = time.monotonic()
        self._gist, self._drawn = "", False

    def __call__(self, status: JobStatus) -> None:
        now = time.monotonic()
        if sys.stderr.isatty():
            if status.gist != self._gist and status.active and status.state != "running":
                self.say(status.reason)  # the bar has no room for it
            filled = int(10 * status.progress)
            line = f"[{'#' * filled}{'-' * (10 - filled)}] {progress_line(status)}"
            print(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", file=sys.stderr, flush=True)
            self._drawn = True
        elif now >= self._due or status.gist != self._gist:
            say(progress_line(status))
            self._due = now + min(max((now - self._began) / 4, _LOG_SECONDS[0]), _LOG_SECONDS[1])
        self._gist = status.gist

    def say(self, line: str) -> None:
        """A line of its own, and not the rest of the bar's."""
        say(f"\r\x1b[K{line}" if self._drawn else line)

    def close(self) -> None:
        if self._drawn:
            say("")


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat a request to terminate like Ctrl-C, so that workers and batch jobs are not left behind."""
    signals = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        signals.append(signal.SIGHUP)
    before = {number: signal.signal(number, signal.default_int_handler) for number in signals}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def wait_for_job(location: str, cluster: ClusterOptions, client: Any = None) -> None:
    """Run a job to its end with progress shown, or end the command with the reason why not."""
    from scanner.batch.control import run_job

    display, interrupted = ProgressDisplay(), False
    try:
        with interruptible():
            if run_job(location, cluster, client=client, progress=display, notify=display.say).state == "complete":
                return
    except KeyboardInterrupt:
        interrupted = True
    finally:
        display.close()
    say(f"Cancelled. Finished chunks are kept; `scanner resume {shlex.quote(location)}` does the rest.")
    raise typer.Exit(130 if interrupted else 1)
