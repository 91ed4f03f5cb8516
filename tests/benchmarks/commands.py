"""Whole commands: python -m tests.benchmarks.commands [start] [observed] [main] [large] [worst]

start     --help, MERLIN's asp example when warm, and the first run with its compilation
observed  the observed scan alone on two cores, beside MERLIN-REGRESS if it is on PATH
main      100,000 replicates of sibpairs on one worker and on two
large     a family of 24 bits on 200 markers
worst     the same with four calls in five missing, so that nearly all states are possible; runs only if named

Except in `worst`, each figure is the median of runs that take turns with those beside it.
"""

import compileall
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.timing import FIXED_MODEL, by_turns, pinned, simulated, study_files, timed, timed_run
from tests.support import ROOT, SHARED

REGRESS = ["--trait=trait", "--test=regress", *FIXED_MODEL]


def start(scratch):
    def cold(*options):
        return timed_run(options, env=os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=scratch)})

    compileall.compile_dir(ROOT / "scanner", quiet=1)  # as installing does
    asp = [f"--{kind}={SHARED}/reference/merlin-examples/asp.{kind}" for kind in ("ped", "dat", "map")]
    helped, small = by_turns(partial(timed, sys.executable, "-m", "scanner", "--help"), partial(timed_run, asp), runs=9)
    yield f"--help: {helped.seconds:.2f} s; asp: {small.seconds:.2f} s"
    for name, options in {"asp": asp, "demo": [ROOT / "jobs" / "demo.toml"]}.items():
        first, later = by_turns(partial(cold, *options), partial(timed_run, options))
        yield f"{name}: {first.seconds:.1f} s the first time and {later.seconds:.1f} s later"


def observed(scratch):
    for study in ("sibships", "extended"):
        files = study_files(study, scratch)
        peer = [partial(timed, "merlin-regress", *files, *FIXED_MODEL, "--quiet")] * bool(
            shutil.which("merlin-regress")
        )
        ours, *others = by_turns(partial(timed_run, files, *REGRESS), *peer)
        yield f"{study}: {ours.seconds:.1f} s"
        for theirs in others:
            yield f"{study}: MERLIN-REGRESS {theirs.seconds:.1f} s, {theirs.seconds / ours.seconds:.1f} times as long"


def main(scratch):
    job = partial(timed_run, study_files("sibpairs", scratch), *REGRESS, "--replicates=100000")
    one, two = by_turns(partial(job, "--workers=1"), partial(job, "--workers=2"))
    yield f"{two.seconds:.1f} s, and {one.seconds:.1f} s on one worker; the largest process has {two.mebibytes:.0f} MiB"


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
    options, kinds = f"{large_family(scratch)} --missing-calls 0.03 --untyped-founders 0.3", (8, 2)
    studies = [simulated(Path(scratch, str(alleles)), f"{options} --alleles {alleles}") for alleles in kinds]
    for alleles, spent in zip(kinds, by_turns(*(partial(timed_run, each, *REGRESS) for each in studies)), strict=True):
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
