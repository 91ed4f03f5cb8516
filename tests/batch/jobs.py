"""A small job, its counts worked out with no store or cluster, and ways to run it piece by piece."""

from functools import cache

import numpy as np

from scanner.batch.cluster.tasks import run_chunk, run_step
from scanner.batch.results import read_results
from scanner.batch.spec import ScanSpec
from scanner.batch.store.blocks import Step
from scanner.batch.store.chunks import block_name, declare_block
from scanner.batch.survey import Survey
from scanner.batch.work.new_scan import create_scan, prepare_scan
from scanner.significance.sequential import sequential_interval
from tests.support import SIMULATED

FILES = {kind: SIMULATED / f"mixed.{kind}" for kind in ("ped", "dat", "map", "freq")}
SETTINGS = {**FILES, "trait": "trait", "test": "regress", "mean": 0, "variance": 1, "heritability": 0.6, "seed": 7}


def arguments(**settings):
    """The job as options of the command."""
    chosen = {name: value for name, value in (SETTINGS | settings).items() if value is not None}
    return [f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}") for name, value in chosen.items()]


def prepared(**settings):
    return prepare_scan(ScanSpec.pick(SETTINGS | settings))


def new_store(path, **settings):
    return create_scan(prepared(**settings), path)


def compute(store, chunks=None):
    """Run chunks in this process; by default, all that are missing."""
    survey = Survey(store)
    survey.refresh()
    while tasks := survey.missing() if chunks is None else chunks:
        for task in tasks:
            if isinstance(task, Step):
                run_step(store.location, store.job_id, *task)
            else:
                declare_block(store, task.block, survey.workload.layout(task.block.size))
                run_chunk(store.location, store.job_id, task.part, *task.block)
        if chunks is not None or not (survey.steps or survey.tail.total):
            break
        survey.refresh()
    return store


def block_folder(path, block):
    return path / "blocks" / block_name(block)


@cache
def truth(replicates, **settings):
    """Observed z [analysis, position] and every replicate's z [replicate, analysis, position]."""
    scan = prepared(**settings).scan
    regions = range(len(scan.regions))
    observed = np.hstack([scan.observe(region).z for region in regions])
    null = [np.concatenate([z.copy() for z in scan.replicates(r, SETTINGS["seed"], 0, replicates)]) for r in regions]
    return observed, np.concatenate(null, axis=2)


def counts(observed, null):
    level = observed - 1e-4 * np.maximum(1, np.abs(observed))
    return (null >= level).sum(axis=0), (np.nanmax(null, axis=2, keepdims=True) >= level).sum(axis=0)


def assert_exact(location, replicates, **settings):
    """The store holds just what an undisturbed run of that many replicates gives."""
    results, (observed, null) = read_results(location), truth(replicates, **settings)
    assert (results.status.state, results.replicates) == ("complete", replicates)
    pointwise, genomewide = counts(observed, null)
    np.testing.assert_array_equal(results.z, observed)
    np.testing.assert_array_equal(results.pointwise.count, pointwise)
    np.testing.assert_array_equal(results.genomewide.count, genomewide)
    np.testing.assert_array_equal(np.nanmax(results.maxima, axis=1), np.nanmax(null, axis=2).astype(np.float32))


def snapshot(path):
    """Enough about each chunk's file to tell whether it was written again."""
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in path.glob("blocks/*/*/c.*")}


def precision_met_at(n):
    """A precision that the job reaches with n replicates, and not with half as many."""
    found = counts(*truth(n))[1].min(), counts(*truth(n // 2))[1].min()
    narrow, wide = np.ptp(sequential_interval(found[0], n)), np.ptp(sequential_interval(found[1], n // 2))
    assert narrow < wide
    return float(narrow + wide) / 4
