"""Time one more replicate, ours and MERLIN's if it is on PATH: python -m tests.benchmarks.speed [STUDY:TEST ...]

Both programs run whole and by turns, pinned to one core, and their start-up is subtracted: for us a run of 16
replicates, and for MERLIN one that reads the study and analyses a single marker. The figures are medians. Linux only.
The study `mixed`, in which every family has its own shape, runs only if named.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from statistics import median

from tests.benchmarks.timing import FIXED_MODEL, pinned, replicates_worth, study_files, timed, timed_run

STUDIES = ("sibpairs", "sibships", "cousins", "extended")
TESTS = {  # our options, and MERLIN's command
    "regress": (["--trait=trait", *FIXED_MODEL], ["merlin-regress", *FIXED_MODEL]),
    "kc-all": (["--trait=disease"], ["merlin", "--npl"]),
    "lrt": (["--trait=trait"], ["merlin", "--vc"]),
}
# MERLIN needs many minutes for one genome replicate of these, so both programs get the last chromosome only.
ONE_CHROMOSOME = ("sibships:lrt", "extended:lrt")


def with_markers(files, is_kept, dat):
    """The same study, with a data file that skips the markers whose lines of the map are not kept."""
    places = [line.split() for line in Path(files[5]).read_text().splitlines()]
    others = {place[1] for place in places if not is_kept(place, places[-1])}
    lines = Path(files[3]).read_text().splitlines()
    dat.write_text("".join(f"S2 {line.split()[1]}\n" if line.split()[1] in others else f"{line}\n" for line in lines))
    return [*files[:3], dat, *files[4:]]


def our_runs(options, seconds):
    """Seconds for one more replicate, as often as asked."""
    count, extra = replicates_worth(options, seconds)
    while True:
        yield extra / count
        short, long = (timed_run(options, f"--replicates={16 + more}").seconds for more in (0, count))
        extra = long - short


def merlin_runs(command, files, seconds, scratch):
    def run(own, reruns):
        return timed(*command, *own, "--quiet", "--simulate", "--reruns", reruns).seconds

    reading = run(with_markers(files, lambda place, last: place == last, Path(scratch, "one.dat")), 1)
    first = run(files, 1) - reading
    if (reruns := max(1, round(seconds / first))) == 1:
        yield first
    while True:
        yield (run(files, reruns) - reading) / reruns


def compare(case, runs, seconds, scratch):
    study, test = case.split(":")
    (options, merlin), files = TESTS[test], study_files(study, scratch)
    if case in ONE_CHROMOSOME:
        files = with_markers(files, lambda place, last: place[0] == last[0], Path(scratch, "last.dat"))
    ours = our_runs([*files, *options, f"--test={test}", "--workers=1"], seconds)
    with pinned(1):
        if not shutil.which(merlin[0]):
            return f"{1000 * median(next(ours) for _ in range(runs)):.3g}\tNA\tNA\tNA"
        theirs = merlin_runs(merlin, files, seconds / 2, scratch)
        ours, theirs = zip(*((next(ours), next(theirs)) for _ in range(runs)), strict=True)
    ratios = [other / own for own, other in zip(ours, theirs, strict=True)]
    return f"{1000 * median(ours):.3g}\t{median(theirs):.3g}\t{median(ratios):.0f}\t{min(ratios):.0f}-{max(ratios):.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=[f"{study}:{test}" for test in TESTS for study in STUDIES])
    parser.add_argument("--seconds", default=8, type=float, help="the least difference between our two runs")
    parser.add_argument("--runs", default=3, type=int, help="of each program")
    arguments = parser.parse_args()
    print("study\ttest\tours_ms\tmerlin_s\tratio\trange")
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as scratch:
            print(*case.split(":"), compare(case, arguments.runs, arguments.seconds, scratch), sep="\t", flush=True)


if __name__ == "__main__":
    main()
