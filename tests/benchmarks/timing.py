"""What the benchmarks share: their studies, and timing whole commands."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tests.support import SHARED, run_scanner

FIXED_MODEL = ["--mean", "0", "--variance", "1", "--heritability", "0.6"]
# Every family has its own shape and its own missing calls.
MIXED = "--pedigree mixed --families 100 --chromosomes 22 --length 160 --spacing 9.4 --alleles 8 --freq random"
MIXED += " --polygenic 0.5 --prevalence 0.5 --missing-calls 0.05 --untyped-founders 0.4 --seed 1"


class Spent(NamedTuple):
    seconds: float
    mebibytes: float  # of the largest process
    cpu_seconds: float  # of all its processes


@contextmanager
def pinned(cores):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def timed(*command, **keywords):
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), cwd=scratch, stdout=subprocess.DEVNULL, stderr=errors, **keywords
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, seconds = status, time.perf_counter() - start
        errors.seek(0)
        assert status == 0, errors.read()
    return Spent(seconds, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)


def by_turns(*commands, runs=3):
    """Call functions that each return a `Spent` in turn, several times over, and give each one's medians."""
    rounds = [[command() for command in commands] for _ in range(runs)]
    return [Spent(*map(median, zip(*own, strict=True))) for own in zip(*rounds, strict=True)]


def timed_run(files, *options, **keywords):
    command = [sys.executable, "-m", "scanner", "run", "--out=scan.zarr", "--seed=1", "--dashboard-address=127.0.0.1:0"]
    return timed(*command, *files, *options, **keywords)


def files_of(prefix):
    """The options that name a study's files, which MERLIN reads alike."""
    ped = f"{prefix}.ped.gz" if Path(f"{prefix}.ped.gz").exists() else f"{prefix}.ped"
    return ["-p", ped, "-d", f"{prefix}.dat", "-m", f"{prefix}.map", "-f", f"{prefix}.freq"]


def simulated(folder, options):
    run_scanner("simulate", *options.split(), "--out", folder)
    return files_of(Path(folder, "study"))


def study_files(name, scratch):
    return simulated(Path(scratch, name), MIXED) if name == "mixed" else files_of(SHARED / "bench" / name)


def replicates_worth(options, seconds):
    """A number of replicates that adds at least `seconds` to a run of 16, and what it added."""

    def run(replicates):
        return timed_run(options, f"--replicates={replicates}").seconds

    run(16)  # compiles whatever is missing
    short, count = run(16), 64
    while (extra := run(16 + count) - short) < seconds:
        count = 16 * round(count * min(1.5 * seconds / max(extra, 0.25), 40) / 16)
    return count, extra
