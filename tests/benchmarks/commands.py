"""Whole commands: python -m tests.benchmarks.commands [start] [observed] [main] [large] [worst]

start     --help, MERLIN's asp example when warm, and the first run with its compilation
observed  the observed scan alone on two cores, beside MERLIN-REGRESS if it is on PATH
main      100,000 replicates of sibpairs on two cores
large     a family of 24 bits on 200 markers
worst     the same with four calls in five missing, so that nearly all states are possible; runs only if named
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.timing import FIXED_MODEL, pinned, simulated, study_files, timed, timed_run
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


def large_family(scratch):
    """Three sibs with spouses, their eleven children, and one grandchild."""
    parents = (
        [(0, 0)] * 2 + [(1, 2)] * 3 + [(0, 0)] * 3 + [(3, 6)] * 4 + [(7, 4)] * 4 + [(5, 8)] * 3 + [(0, 0), (9, 20)]
    )
    fathers = {father for father, _ in parents}
    rows = [f"big {i} {father} {mother} {1 if i in fathers else 2}\n" for i, (father, mother) in enumerate(parents, 1)]
    Path(scratch, "big.ped").write_text("".join(rows))
    return f"--pedigree {scratch}/big.ped --families 1 --length 199 --spacing 1 --seed 1"


def large(scratch):
    for alleles in (8, 2):
        options = f"{large_family(scratch)} --missing-calls 0.03 --untyped-founders 0.3 --alleles {alleles}"
        spent = timed_run(simulated(Path(scratch, str(alleles)), options), *REGRESS)
        yield f"{alleles} alleles: {spent.seconds:.0f} s and {spent.mebibytes:.0f} MiB"


def worst(scratch):
    options = f"{large_family(scratch)} --missing-calls 0.8 --untyped-founders 1 --alleles 2 --prevalence 0.5"
    files = simulated(Path(scratch, "study"), options)
    spent = timed_run(files, *FIXED_MODEL, "--test=regress", "--test=kc-all", "--no-thin")
    yield f"{spent.seconds:.0f} s and {spent.mebibytes:.0f} MiB"


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (start, observed, main, large, worst)}
    if unknown := set(sys.argv[1:]) - set(measures):
        sys.exit(f"There is no measure {unknown.pop()}.\n{__doc__}")
    for name in sys.argv[1:] or list(measures)[:-1]:
        with tempfile.TemporaryDirectory() as folder, pinned(2):
            for line in measures[name](folder):
                print(f"{name}: {line}", flush=True)
