"""Ten times the traits, families, markers or replicates, on one core: python -m tests.benchmarks.growth [DESIGN ...]

The variants of a design take turns for three rounds, and each time is the median.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.timing import pinned, replicates_worth, simulated, timed_run

COMMON = "--chromosomes 4 --spacing 5 --missing-calls 0.05 --seed 1"
DESIGNS = {"mixed": ("mixed", 50), "sibpairs": ("sib2", 200)}
# What is compared with what: 84, 840 and 8,404 markers, and the default tests of each kind of trait.
COMPARISONS = {
    "quantitative traits": ("traits", "base"),
    "binary traits": ("binary traits", "binary"),
    "families": ("families", "base"),
    "markers, from 84": ("markers", "base"),
    "markers, from 840": ("more markers", "markers"),
}


def make_binary(files):
    """Everyone above −1 SD is affected, so that each trait asks for most families."""
    ped, dat = Path(files[1]), Path(files[3])
    traits, rows = dat.read_text().count("T "), [line.split() for line in ped.read_text().splitlines()]
    for row in rows:
        row[5 : 5 + traits] = ["0" if x == "x" else "2" if float(x) > -1 else "1" for x in row[5 : 5 + traits]]
    ped.write_text("".join(" ".join(row) + "\n" for row in rows))
    dat.write_text(dat.read_text().replace("T ", "A "))


def variants(design, scratch):
    pedigree, families = DESIGNS[design]
    changes = {
        "base": "",
        "traits": "--traits 10",
        "binary": "",
        "binary traits": "--traits 10",
        "families": f"--families {10 * families}",
        "markers": "--spacing 0.478",
        "more markers": "--spacing 0.0476",
    }
    for name, change in changes.items():
        files = simulated(Path(scratch, name), f"--pedigree {pedigree} --families {families} {COMMON} {change}")
        if name.startswith("binary"):
            make_binary(files)
        yield name, [*files, "--workers=1"]


def measure(design, scratch):
    files = dict(variants(design, scratch))
    counts = {name: replicates_worth(own, seconds=8)[0] for name, own in files.items()}
    times, memory = {name: [] for name in files}, {}
    for _ in range(3):
        for name, own in files.items():
            short, long = (timed_run(own, f"--replicates={16 + more}") for more in (0, counts[name]))
            times[name].append((long.seconds - short.seconds) / counts[name])
            memory[name] = long.mebibytes
    for label, (more, fewer) in COMPARISONS.items():
        after, before = statistics.median(times[more]), statistics.median(times[fewer])
        yield f"{label}: {after / before:.2f} times, from {1000 * before:.3g} ms; {memory[more]:.0f} MiB"
    few, many = (timed_run(files["base"], f"--replicates={counts['base'] * factor}") for factor in (1, 10))
    yield f"replicates, from {counts['base']}: {many.seconds / few.seconds:.2f} times; {many.mebibytes:.0f} MiB"


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(DESIGNS):
        sys.exit(f"There is no design {unknown.pop()}; there are {', '.join(DESIGNS)}.")
    for design in sys.argv[1:] or DESIGNS:
        with tempfile.TemporaryDirectory() as folder, pinned(1):
            for line in measure(design, folder):
                print(f"{design}: {line}", flush=True)
