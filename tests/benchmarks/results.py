"""The CPU time and memory of reading a store: python -m tests.benchmarks.results STORE [MEASURE ...]

Tables are thrown away. `rows`, `json` and `parquet` are the whole table, and `families` is one trait's at its peaks.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from scanner.batch.store.job import JobStore


def commands(store, scratch):
    trait, scanner = str(JobStore(store).storage.read("trait")[0]), ["-m", "scanner"]
    script = f"import scanner; r = scanner.open_results({store!r}); scanner.peaks(r); scanner.plot(r, trait={trait!r})"
    return {
        "summary": ["-c", f"from scanner.cli.summary import print_peaks; print_peaks({store!r})"],
        "report": [*scanner, "report", store, "--no-pedigrees", "--out", scratch / "report.html"],
        "plot": [*scanner, "plot", store, "--trait", trait, "--out", scratch / "plot.png"],
        "peaks": [*scanner, "results", store, "--peaks"],
        "families": [*scanner, "results", store, "--peaks", "--per-family", "--trait", trait],
        "rows": [*scanner, "results", store],
        "json": [*scanner, "results", store, "--format", "json"],
        "parquet": [*scanner, "results", store, "--format", "parquet"],
        "python": ["-c", script],
    }


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as errors:
        measures = commands(sys.argv[1], Path(folder))
        if unknown := set(sys.argv[2:]) - set(measures):
            sys.exit(f"There is no measure {unknown.pop()}. There are: {', '.join(measures)}.")
        for name in sys.argv[2:] or measures:
            process = subprocess.Popen([sys.executable, *measures[name]], stdout=subprocess.DEVNULL, stderr=errors)
            _, process.returncode, usage = os.wait4(process.pid, 0)
            errors.seek(0)
            assert process.returncode == 0, errors.read()
            size = f", a page of {Path(folder, 'report.html').stat().st_size / 1e6:.1f} MB" if name == "report" else ""
            print(
                f"{name}: {usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MiB{size}", flush=True
            )
