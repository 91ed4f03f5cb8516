"""The main job from an installation outside the checkout. Dependencies are borrowed from this interpreter."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.system


def run(*command, **keywords):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done


def install(source, folder):
    """Returns the command, and the folder of the installed package."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(sys.executable, "-m", "pip", "--python", folder / "bin" / "python", "install", "--no-deps", source)
    (package,) = folder.glob("lib/*/site-packages/scanner")
    (package.parent / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin" / "scanner", package


def demo(command, folder, *options):
    shutil.copytree(ROOT / "jobs", folder / "jobs", dirs_exist_ok=True)
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    environment["XDG_CACHE_HOME"] = str(folder / "cache")
    arguments = ["--out=demo.zarr", "--overwrite", "--dashboard-address=127.0.0.1:0", *options]
    done = run(command, "run", "jobs/demo.toml", *arguments, cwd=folder, env=environment)
    run(command, "report", "demo.zarr", "--no-pedigrees", "--out", "demo.html", cwd=folder, env=environment)
    return done


def top_peak(printed):
    trait, test, chromosome, cm, *_ = printed.splitlines()[1].split()
    return trait, test, chromosome, abs(float(cm) - 42) < 10


def test_a_wheel_runs_the_main_job_and_caches_its_kernels_outside_the_install(tmp_path):
    pytest.importorskip("build")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    command, package = install(next(tmp_path.glob("*.whl")), tmp_path / "venv")
    assert (package / "py.typed").exists()
    # Root can write anywhere, so show that nothing is written instead of forbidding it.
    first, second = demo(command, tmp_path), demo(command, tmp_path, "--replicates=100")
    assert top_peak(first.stdout) == ("trait", "hm-r", "3", True)
    assert ["Compiling kernels" in done.stderr for done in (first, second)] == [True, False]
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert not list(package.rglob("*.nb[ic]"))


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_git_url_runs_the_main_job(tmp_path):
    command, _ = install(f"git+{ROOT.as_uri()}", tmp_path / "venv")
    assert top_peak(demo(command, tmp_path, "--replicates=100", "--trait=trait").stdout) == ("trait", "hm-r", "3", True)
