"""Time one more replicate, ours and MERLIN's if it is on PATH: python -m tests.benchmarks.speed [STUDY:TEST ...]

Both programs run whole, pinned to one core, and each time is the difference between two replicate
counts, so that start-up cancels. Linux only.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from tests.benchmarks.timing import FIXED_MODEL, per_replicate, pinned, study_files, timed

STUDIES = ("sibpairs", "sibships", "cousins", "extended", "mixed")
TESTS = {  # our options, and MERLIN's command
    "regress": (["--trait=trait", *FIXED_MODEL], ["merlin-regress", *FIXED_MODEL]),
    "kc-all": (["--trait=disease"], ["merlin", "--npl"]),
    "lrt": (["--trait=trait"], ["merlin", "--vc"]),
}
# MERLIN needs many minutes for one genome replicate of these, so both programs get the last chromosome only.
ONE_CHROMOSOME = ("sibships:lrt", "extended:lrt")


def last_chromosome(files, scratch):
    """The same study, with a data file that skips the other chromosomes' markers."""
    dat, places = Path(files[3]), [line.split() for line in Path(files[5]).read_text().splitlines()]
    others = {marker for chromosome, marker, *_ in places if chromosome != places[-1][0]}
    lines = [f"S2 {line.split()[1]}" if line.split()[1] in others else line for line in dat.read_text().splitlines()]
    Path(scratch, dat.name).write_text("\n".join(lines) + "\n")
    return [*files[:3], Path(scratch, dat.name), *files[4:]]


def merlin_per_replicate(command, files, seconds):
    def run(reruns):
        return timed(*command, *files, "--quiet", "--simulate", "--reruns", reruns).seconds

    with pinned(1):
        one = run(1)
        more = max(1, round(seconds / one))
        return (run(1 + more) - one) / more


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=[f"{study}:{test}" for test in TESTS for study in STUDIES])
    parser.add_argument("--seconds", default=15, type=float, help="the least difference between our two runs")
    arguments = parser.parse_args()
    print("study\ttest\tours_ms\tmerlin_s\tratio")
    for case in arguments.cases:
        study, test = case.split(":")
        options, merlin = TESTS[test]
        with tempfile.TemporaryDirectory() as scratch:
            files = study_files(study, scratch)
            files = last_chromosome(files, scratch) if case in ONE_CHROMOSOME else files
            ours = per_replicate(files, *options, f"--test={test}", seconds=arguments.seconds)
            theirs = merlin_per_replicate(merlin, files, arguments.seconds / 2) if shutil.which(merlin[0]) else None
        comparison = f"{theirs:.3g}\t{theirs / ours:.0f}" if theirs else "NA\tNA"
        print(f"{study}\t{test}\t{1000 * ours:.3g}\t{comparison}", flush=True)


if __name__ == "__main__":
    main()
