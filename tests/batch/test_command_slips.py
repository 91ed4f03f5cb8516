"""A mistyped command leaves a finished job as it was."""

import json

import pytest

from tests.formats.samples import arguments, as_merlin, sibships, simulate
from tests.support import run_scanner


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slips")
    command = ["run", *arguments(as_merlin(simulate(sibships(20), alleles=4), folder)), "--out", folder / "scan.zarr"]
    run_scanner(*command)
    return command, folder / "scan.zarr"


def test_a_wrong_cluster_does_not_extend_or_fail_the_job(finished, tmp_path):
    _, store = finished
    for slip in (("--scheduler-file", tmp_path / "absent.json"), ("--workers", 0)):
        run_scanner("extend", store, "--replicates", 900, *slip, status=2)
    status = json.loads(run_scanner("status", store, "--json").stdout)
    assert (status["state"], status["replicates_total"]) == ("complete", 0)


def test_a_dry_run_sees_that_the_store_is_taken(finished):
    assert "already exists" in run_scanner(*finished[0], "--dry-run", status=2).stderr
