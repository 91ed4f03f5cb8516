"""Ctrl-C and SIGTERM while a job starts cancel it, whatever the libraries then make of them."""

import signal
import subprocess
import sys

import pytest

from scanner.batch.control import job_status
from scanner.batch.interruption import Interruption
from tests.batch.jobs import new_store
from tests.batch.processes import ANY_DASHBOARD, environment

# The command, but a function on its way first sends the signal.
SIGNALLING = """
import os, pkgutil, sys, time
from scanner.cli.main import main
owner, name, number = pkgutil.resolve_name(sys.argv.pop(1)), sys.argv.pop(1), int(sys.argv.pop(1))
function = getattr(owner, name)
def signalling(*arguments, **keywords):
    setattr(owner, name, function)
    try:
        os.killpg(0, number)
        time.sleep(0.3)
    except KeyboardInterrupt:
        raise RuntimeError("as a library would have it") from None
    return function(*arguments, **keywords)
setattr(owner, name, signalling)
main()
"""


@pytest.mark.system
@pytest.mark.parametrize(
    ("owner", "name", "number"),
    [
        ("scanner.batch.survey:Survey", "refresh", signal.SIGTERM),
        ("scanner.batch.work.scan:ScanWorkload", "warm_up", signal.SIGINT),
        ("distributed:Nanny", "instantiate", signal.SIGTERM),
    ],
)
def test_a_signal_during_the_start_cancels_the_job(processes, store, owner, name, number):
    new_store(store, replicates=10**6)
    command = ["resume", store, "--workers=1", ANY_DASHBOARD]
    processes.start(sys.executable, "-c", SIGNALLING, owner, name, int(number), *command).ends_with(130)
    assert job_status(store).state == "cancelled"


@pytest.mark.system
def test_a_cluster_can_be_started_outside_the_main_thread():
    load = "lambda: __import__('scanner.batch.cluster.start')"
    script = f"import concurrent.futures as f; f.ThreadPoolExecutor().submit({load}).result()"
    subprocess.run([sys.executable, "-c", script], env=environment(), check=True)


def test_dask_jobqueue_does_not_take_ctrl_c_over():
    assert "dask_jobqueue.runner" in sys.modules
    assert "dask_jobqueue" not in getattr(signal.getsignal(signal.SIGINT), "__module__", "")


@pytest.fixture
def interrupt():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_a_first_signal_waits_and_a_second_does_not(interrupt):
    reached = []
    with pytest.raises(KeyboardInterrupt), Interruption():
        for number in (1, 2):
            interrupt()
            reached.append(number)
    assert reached == [1]


def test_a_signal_that_is_swallowed_still_counts(interrupt):
    class Swallowing:
        def __del__(self):
            interrupt()

    with pytest.raises(KeyboardInterrupt), Interruption() as interruption:
        with interruption.at_once():
            Swallowing()
        pytest.fail("went on")
