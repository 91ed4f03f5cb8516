import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, run_scanner


def test_help_imports_nothing_heavy():
    script = "import sys, scanner.cli.main; print(*{'numpy', 'numba', 'scipy', 'dask', 'zarr'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split() == []


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_output_to_a_full_disk_is_an_error_without_a_traceback():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "scanner", "results", ROOT / "tests" / "data" / "stores" / "format1.zarr"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].endswith("No space left on device")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('ped = "a"\nreplicate = 5', "line 2: There is no setting 'replicate'. Did you mean 'replicates'?"),
        ("\n\nheritability = 60", "line 3: --heritability is 60. Give at most 1."),
        ("replicates = 2.5", "line 1: --replicates is 2.5. Give a whole number."),
        ('single-point = "yes"', "line 1: --single-point is 'yes'. Give true or false."),
        ("ped = a.ped", "(at line 1, column 7)"),
    ],
)
def test_a_faulty_job_file_is_refused_with_its_line(text, message, tmp_path):
    (tmp_path / "job.toml").write_text(text)
    assert message in run_scanner("run", tmp_path / "job.toml", "--out", tmp_path / "scan.zarr", status=2).stderr


def test_options_override_a_job_file_whose_paths_are_its_own(tmp_path):
    job = ROOT / "jobs" / "demo.toml"
    rows = run_scanner("ibd", job, "--chromosome=2", "--start=10", "--stop=10", cwd=tmp_path).stdout.splitlines()
    assert {tuple(row.split("\t")[3:5]) for row in rows[1:]} == {("2", "10.0")}
    assert len(rows) == 1 + 200 * 10
