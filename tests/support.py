"""What tests in every folder need: the shared data and the command."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
SIMULATED = ROOT / "tests" / "data" / "simulated"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def run_scanner(*arguments, status=0, **keywords):
    """Run the command in a process of its own, and require that exit status."""
    command = [sys.executable, "-m", "scanner", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **keywords)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def tsv_rows(text):
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))
