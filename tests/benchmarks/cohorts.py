"""Large scans, whole commands: python -m tests.benchmarks.cohorts [--data FOLDER] [MEASURE ...]

cohort   100,000 sib pairs by 10,000 SNPs, from bed to report with 16 replicates
merlin   the observed `regress` at 5,000 pairs, beside MERLIN-REGRESS on the same markers if it is on PATH
workers  the chunks of that scan at 20,000 pairs, on one worker and on two
traits   10,000 traits on 500 pairs and 3,000 SNPs, observed; 1,000 with 272 replicates, each against itself alone
growth   ten times the families, and ten times the traits

Each figure is the median of three runs that take turns with those beside it.
The studies come from ../shared/studies/make_cohort.py, and are kept in FOLDER if one is given.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from scanner.batch.machine import folder_bytes
from scanner.batch.results import read_results
from tests.benchmarks.timing import by_turns, files_of, timed, timed_run
from tests.support import SHARED

MODEL = ["--mean=0", "--variance=1", "--heritability=0.5"]
SCANNER = [sys.executable, "-m", "scanner"]


def cohort_files(data, pairs, snps, traits):
    prefix = Path(data, f"{pairs}-{snps}-{traits}")
    if not prefix.with_suffix(".tsv").exists():
        maker = [sys.executable, SHARED / "studies" / "make_cohort.py"]
        subprocess.run([*maker, prefix, *map(str, (pairs, snps, traits))], check=True)
    return [f"--bfile={prefix}", f"--pheno={prefix}.tsv"]


def words(spent):
    return f"{spent.seconds:.1f} s, {spent.cpu_seconds:.1f} s of CPU, largest process {spent.mebibytes:,.0f} MiB"


def cohort(data, scratch):
    files, store = cohort_files(data, 100_000, 10_000, 1), scratch / "scan.zarr"
    commands = {
        "run": partial(timed_run, files, "--replicates=16", f"--out={store}", "--overwrite"),
        "report": partial(timed, *SCANNER, "report", store, "--out=scan.html"),
        "every family at one peak": partial(
            timed, *SCANNER, "results", store, "--peaks", "--per-family", "--chromosome=2"
        ),
    }
    for name, spent in zip(commands, by_turns(*commands.values()), strict=True):
        yield f"{name}: {words(spent)}"
    bed, results = Path(data, "100000-10000-1.bed").stat().st_size, read_results(store)
    yield f"{len(results.position_cm):,} positions; the store is {folder_bytes(store) / bed:.2f} times the bed"
    yield results.status.headline


def merlin(data, scratch):
    files, store = [*cohort_files(data, 5000, 10_000, 1), "--thin-cm=0.8"], scratch / "scan.zarr"
    commands = [partial(timed_run, files, "--test=regress", *MODEL, f"--out={store}", "--overwrite")]
    if shutil.which("merlin-regress"):
        timed(*SCANNER, "export", *files, f"--out={scratch}/same")
        model = " ".join(MODEL).replace("=", " ").split()
        commands.append(partial(timed, "merlin-regress", *files_of(scratch / "same"), *model, "--quiet"))
    ours, *others = by_turns(*commands)
    yield f"{len(read_results(store).position_cm):,} markers: {words(ours)}"
    for theirs in others:
        yield f"MERLIN-REGRESS: {words(theirs)}; {theirs.cpu_seconds / ours.cpu_seconds:.1f} times our CPU"


def _chunk_seconds(files, store, workers):
    """From the first chunk of the observed scan in the store to the last, which leaves out reading and start-up."""
    options = [
        "--test=regress",
        f"--out={store}",
        "--overwrite",
        f"--workers={workers}",
        "--dashboard-address=127.0.0.1:0",
    ]
    shutil.rmtree(store, ignore_errors=True)
    with subprocess.Popen(
        [*SCANNER, "run", *files, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        times = []
        for sign in (store / "pieces", store / "summary" / "complete"):
            while not sign.exists() and run.poll() is None:
                time.sleep(0.01)
            times.append(time.perf_counter())
    assert run.returncode == 0
    return times[1] - times[0]


def workers(data, scratch):
    files = cohort_files(data, 20_000, 10_000, 1)
    rounds = [[_chunk_seconds(files, scratch / "scan.zarr", count) for count in (1, 2)] for _ in range(3)]
    one, two = np.median(rounds, axis=0)
    yield f"{one:.1f} s on one and {two:.1f} s on two: {one / two:.2f} times"


def traits(data, scratch):
    def replicated(name, count):
        chosen = [] if name == "all" else [f"--trait={name}"]
        files = cohort_files(data, 500, 3000, 1000)
        return timed_run(files, *chosen, f"--replicates={count}", f"--out={scratch}/{name}.zarr", "--overwrite")

    observed = partial(timed_run, cohort_files(data, 500, 3000, 10_000))
    most, few, many = by_turns(observed, partial(replicated, "all", 16), partial(replicated, "all", 272))
    yield f"10,000 observed: {words(most)}"
    yield f"1,000 with 272 replicates: {words(many)}; {(many.cpu_seconds - few.cpu_seconds) / 256:.3f} s for one more"
    for name in ("t0", "t999"):
        replicated(name, 272)
        among, alone = read_results(scratch / "all.zarr").only([int(name[1:])]), read_results(scratch / f"{name}.zarr")
        differing = sum((getattr(among, p).count != getattr(alone, p).count).sum() for p in ("pointwise", "genomewide"))
        yield f"{name} alone: z differs by at most {np.abs(among.z - alone.z).max():.1e}, and {differing} counts differ"


def growth(data, scratch):
    for name, sizes in (
        ("families", [(10_000, 10_000, 1), (100_000, 10_000, 1)]),
        ("traits", [(500, 3000, 1000), (500, 3000, 10_000)]),
    ):
        few, many = by_turns(*(partial(timed_run, cohort_files(data, *size)) for size in sizes))
        yield f"{name}: {words(few)}; tenfold: {words(many)}; {many.cpu_seconds / few.cpu_seconds:.1f} times"


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (cohort, merlin, workers, traits, growth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("measure", nargs="*")
    given = parser.parse_args()
    if unknown := set(given.measure) - set(measures):
        parser.error(f"There is no measure {unknown.pop()}.")
    with tempfile.TemporaryDirectory() as kept:
        for name in given.measure or measures:
            with tempfile.TemporaryDirectory() as folder:
                for line in measures[name]((given.data or Path(kept)).absolute(), Path(folder)):
                    print(f"{name}: {line}", flush=True)
