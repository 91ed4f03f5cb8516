import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.batch.jobs import arguments, assert_exact, new_store
from tests.batch.processes import ANY_DASHBOARD
from tests.report.studies import FAMILIES, MARKERS, TRAIT, oddly_named
from tests.support import ROOT, run_scanner, tsv_rows

DEMO = ROOT / "jobs" / "demo.toml"
STORE = ROOT / "tests" / "data" / "stores" / "format1.zarr"


def unread(*arguments, stderr=subprocess.PIPE, unbuffered=""):
    """Run a command whose reader has gone."""
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        command = [sys.executable, "-m", "scanner", *map(str, arguments)]
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        return subprocess.run(command, stdout=pipe, stderr=stderr, text=True, env=environment)


def test_help_imports_nothing_heavy():
    script = "import sys, scanner.cli.main; print(*{'numpy', 'numba', 'scipy', 'dask', 'zarr'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split() == []


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_output_to_a_full_disk_is_an_error_without_a_traceback():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "scanner", "results", STORE]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].endswith("No space left on device")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('ped = "a"\nreplicate = 5', "line 2: There is no setting 'replicate'. Did you mean 'replicates'?"),
        ("\n\nheritability = 60", "line 3: --heritability is 60. Give at most 1."),
        pytest.param("seed = " + "9" * 400, "999. Give a number.", id="beyond-floats"),
        ("mean = nan", "line 1: --mean is nan. Give a number."),
        ("replicates = 2.5", "line 1: --replicates is 2.5. Give a whole number."),
        ('single-point = "yes"', "line 1: --single-point is 'yes'. Give true or false."),
        ("ped = a.ped", "(at line 1, column 7)"),
    ],
)
def test_a_faulty_job_file_is_refused_with_its_line(text, message, tmp_path):
    (tmp_path / "job.toml").write_text(text)
    assert message in run_scanner("run", tmp_path / "job.toml", "--out", tmp_path / "scan.zarr", status=2).stderr


def test_options_override_a_job_file_whose_paths_are_its_own(tmp_path):
    rows = run_scanner("ibd", DEMO, "--chromosome=2", "--start=10", "--stop=10", cwd=tmp_path).stdout.splitlines()
    assert {tuple(row.split("\t")[3:5]) for row in rows[1:]} == {("2", "10.0")}
    assert len(rows) == 1 + 200 * 10


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize(
    "command", [["--help"], ["--version"], ["ibd", DEMO], ["results", STORE], ["status", STORE], ["util", "lod", 3]]
)
def test_a_closed_pipe_is_no_failure(command, unbuffered):
    done = unread(*command, unbuffered=unbuffered)
    assert done.returncode == 0
    assert not any(word in done.stderr for word in ("Error", "Exception", "pipe"))


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_hides_no_failure(tmp_path, unbuffered):
    stalled = new_store(tmp_path / "scan.zarr", replicates=16).location
    for status, *command in (
        (1, "status", stalled, "--watch"),
        (1, "status", stalled, "--watch", "--json"),
        (2, "check", DEMO, "--max-bits=2", "--all"),
        (2, "results", tmp_path),
    ):
        assert unread(*command, stderr=subprocess.STDOUT, unbuffered=unbuffered).returncode == status, command
    assert unread("results", "--nonsense", stderr=subprocess.STDOUT, unbuffered=unbuffered).returncode != 0


def test_a_job_goes_on_though_nobody_reads_its_progress(tmp_path):
    options = arguments(replicates=32, workers=1, out=tmp_path / "scan.zarr")
    assert unread("run", *options, ANY_DASHBOARD, stderr=subprocess.STDOUT).returncode == 0
    assert_exact(tmp_path / "scan.zarr", 32)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_power_keeps_its_temporary_store_if_its_table_cannot_be_written(tmp_path):
    command = [sys.executable, "-m", "scanner", "power", "--families=20", "--studies=2", "--workers=1", ANY_DASHBOARD]
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONUNBUFFERED": ""}
    with Path("/dev/full").open("w") as full:
        assert subprocess.run(command, stdout=full, stderr=subprocess.DEVNULL, env=environment).returncode == 1
    assert "rejection_rate" in run_scanner("results", *tmp_path.glob("scanner-power-*")).stdout


def test_names_survive_a_terminal_that_lacks_their_letters(tmp_path):
    study = oddly_named(tmp_path)
    study["dat"].write_text(study["dat"].read_text().replace(TRAIT, "größe"), encoding="utf-8")
    options = [f"--{name}={path}" for name, path in study.items()]
    narrow = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}, "encoding": "utf-8"}
    rows = tsv_rows(run_scanner("ibd", *options, **narrow).stdout)
    assert [{row[name] for row in rows} for name in ("family", "marker")] == [{*FAMILIES}, {*MARKERS}]
    for command in (["run", *options, "--out"], ["status"]):
        assert r"gr\xf6\xdfe" in run_scanner(*command, tmp_path / "scan.zarr", **narrow).stdout
