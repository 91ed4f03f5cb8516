"""Whole commands: python -m tests.benchmarks.commands [start] [observed] [main] [growth] [large]

start     --help, MERLIN's asp example when warm, and the first run with its compilation
observed  the observed scan alone on two cores, beside MERLIN-REGRESS if it is on PATH
main      100,000 replicates of sibpairs on two cores
growth    ten times the traits, families, markers and replicates, on one core
large     a family of 24 bits on 200 markers
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.timing import FIXED_MODEL, per_replicate, pinned, simulated, study_files, timed, timed_run
from tests.support import ROOT, SHARED

REGRESS = ["--trait=trait", "--test=regress", *FIXED_MODEL]


def start(scratch):
    yield f"--help: {min(timed(sys.executable, '-m', 'scanner', '--help').seconds for _ in range(5)):.2f} s"
    asp = [f"--{kind}={SHARED}/reference/merlin-examples/asp.{kind}" for kind in ("ped", "dat", "map")]
    yield f"asp: {min(timed_run(asp).seconds for _ in range(3)):.1f} s"
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
    first, second = (timed_run([ROOT / "jobs" / "demo.toml"], env=fresh).seconds for _ in range(2))
    yield f"demo: {first:.1f} s the first time and {second:.1f} s the second"


def observed(scratch):
    for study in ("sibships", "extended"):
        files = study_files(study, scratch)
        ours = min(timed_run(files, *REGRESS).seconds for _ in range(3))
        yield f"{study}: {ours:.1f} s"
        if shutil.which("merlin-regress"):
            theirs = timed("merlin-regress", *files, *FIXED_MODEL, "--quiet").seconds
            yield f"{study}: MERLIN-REGRESS {theirs:.1f} s, {theirs / ours:.1f} times as long"


def main(scratch):
    spent = timed_run(study_files("sibpairs", scratch), *REGRESS, "--replicates=100000")
    yield f"{spent.seconds:.1f} s; the largest process has {spent.mebibytes:.0f} MiB"


def growth(scratch):
    base, times = "--pedigree mixed --families 50 --chromosomes 4 --spacing 5 --missing-calls 0.05 --seed 1", {}
    for name, change in {
        "base": "",
        "traits": "--traits 10",
        "families": "--families 500",
        "markers": "--spacing 0.478",
    }.items():
        files = simulated(Path(scratch, name), f"{base} {change}")
        times[name] = per_replicate(files, seconds=10)
        memory = timed_run(files, "--workers=1", "--replicates=1024").mebibytes
        ratio = times[name] / times["base"]
        yield f"{name}: {1000 * times[name]:.3g} ms a replicate, {ratio:.2f} times; {memory:.0f} MiB"
    files = simulated(Path(scratch, "replicates"), base)
    with pinned(1):
        few, many = (timed_run(files, "--workers=1", f"--replicates={count}") for count in (5000, 50000))
    yield f"replicates: {many.seconds / few.seconds:.2f} times; {few.mebibytes:.0f} and {many.mebibytes:.0f} MiB"


def large(scratch):
    """Three sibs with spouses, their eleven children, and one grandchild."""
    parents = (
        [(0, 0)] * 2 + [(1, 2)] * 3 + [(0, 0)] * 3 + [(3, 6)] * 4 + [(7, 4)] * 4 + [(5, 8)] * 3 + [(0, 0), (9, 20)]
    )
    fathers = {father for father, _ in parents}
    rows = [f"big {i} {father} {mother} {1 if i in fathers else 2}\n" for i, (father, mother) in enumerate(parents, 1)]
    Path(scratch, "big.ped").write_text("".join(rows))
    base = f"--pedigree {scratch}/big.ped --families 1 --length 199 --spacing 1"
    base += " --missing-calls 0.03 --untyped-founders 0.3 --seed 1"
    for alleles in (8, 2):
        spent = timed_run(simulated(Path(scratch, str(alleles)), f"{base} --alleles {alleles}"), *REGRESS)
        yield f"{alleles} alleles: {spent.seconds:.0f} s and {spent.mebibytes:.0f} MiB"


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (start, observed, main, growth, large)}
    if unknown := set(sys.argv[1:]) - set(measures):
        sys.exit(f"There is no measure {unknown.pop()}.\n{__doc__}")
    for name in sys.argv[1:] or measures:
        with tempfile.TemporaryDirectory() as folder, pinned(2):
            for line in measures[name](folder):
                print(f"{name}: {line}", flush=True)
