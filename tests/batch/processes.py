"""Real processes for tests: each starts in a session of its own, on loopback, and ends with its test."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from tests.support import ROOT, run_scanner

ANY_DASHBOARD = "--dashboard-address=127.0.0.1:0"


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def listens(port):
    with socket.socket() as caller:
        return caller.connect_ex(("127.0.0.1", port)) == 0


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def marks(store):
    return len(list(store.glob("blocks/*/mark/c.*")))


def await_progress(store, chunks=6):
    """Return once that many more chunks are finished."""
    goal = marks(store) + chunks
    until(lambda: marks(store) >= goal)


def status(store, **keywords):
    return json.loads(run_scanner("status", store, "--json", **keywords).stdout)


def environment(**variables):
    """With the code under test importable from any folder."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path, **variables}


class Started:
    def __init__(self, command, log, **keywords):
        self.log = log
        keywords.setdefault("env", environment())
        with log.open("w") as output:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=output, start_new_session=True, **keywords
            )
        self.pid = self.process.pid

    @property
    def output(self):
        return self.log.read_text()

    def await_output(self, text):
        until(lambda: text in self.output or self.process.poll() is not None)
        assert text in self.output, self.output

    def workers(self):
        found = []
        for child in psutil.Process(self.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):  # it has just ended
                found += [child] if "--multiprocessing-fork" in child.cmdline() else []
        return found

    def signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def ends_with(self, status, seconds=120):
        assert self.process.wait(seconds) == status, self.output
        assert "Traceback" not in self.output, self.output

    def kill_all(self):
        self.signal_all(signal.SIGKILL)
        self.process.wait()


class Processes:
    def __init__(self, folder):
        self.folder, self._started = folder, []

    def start(self, *command, **keywords):
        keywords.setdefault("cwd", self.folder)
        self._started.append(Started(command, self.folder / f"process-{len(self._started)}.log", **keywords))
        return self._started[-1]

    def scanner(self, *arguments, **keywords):
        return self.start(sys.executable, "-m", "scanner", *arguments, **keywords)

    def cluster(self, *options, **keywords):
        """`scanner cluster`, with its address and its dashboard's."""
        file, port = self.folder / f"scheduler-{len(self._started)}.json", free_port()
        started = self.scanner(
            "cluster",
            "--port=0",
            f"--dashboard-address=127.0.0.1:{port}",
            "--scheduler-file",
            file,
            *options,
            **keywords,
        )
        started.await_output("Send jobs with")
        started.file, started.address = file, json.loads(file.read_text())["address"]
        started.dashboard = f"http://127.0.0.1:{port}"
        return started

    def worker(self, address, **keywords):
        options = ["--nthreads=1", "--no-nanny", "--host=127.0.0.1", "--no-dashboard", ANY_DASHBOARD]
        started = self.start(sys.executable, "-m", "distributed.cli.dask_worker", address, *options, **keywords)
        started.await_output("Registered to")
        return started

    def close(self):
        for started in reversed(self._started):
            started.kill_all()
        self._started.clear()


def tls_options(folder):
    """Options for mutual TLS with a new self-signed certificate."""
    from distributed import Security

    folder.mkdir()
    made = Security.temporary()
    for name, text in {"ca": made.tls_ca_file, "cert": made.tls_client_cert, "key": made.tls_client_key}.items():
        (folder / f"{name}.pem").write_text(text)
    return [f"--tls-ca-file={folder}/ca.pem", f"--tls-cert={folder}/cert.pem", f"--tls-key={folder}/key.pem"]
