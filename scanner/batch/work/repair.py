"""Mend what is damaged in a scan's store outside its chunks of replicates.

The observed scan follows from the study, and the study from the input files if they are unchanged.
"""

from typing import Any

from scanner.batch.machine import cores
from scanner.batch.store.job import JobStore
from scanner.batch.store.pieces import Pieces
from scanner.batch.store.study import verify_study
from scanner.batch.store.zarr_io import DamageError
from scanner.batch.work.block_scans import just_built, scan_without_traits, stored_spec
from scanner.batch.work.division import Division
from scanner.batch.work.new_scan import is_small, part_names
from scanner.batch.work.observed import COMPLETE, LABELS, assemble, observe_here, read_summary, write_summary
from scanner.batch.work.study_again import write_study_again
from scanner.errors import ScannerError
from scanner.study.study import Study


def is_observed(store: JobStore) -> bool:
    """Return whether the store's observed scan is complete. A store of format 1 was created with it."""
    return store.format_version == 1 or COMPLETE.rpartition("/")[2] in store.storage.children("summary")


def _plan_again(store: JobStore, study: Study) -> Any:
    from scanner.batch.work.planning import plan_scan

    planned = plan_scan(scan_without_traits(study, stored_spec(store, study)), divided=store.format_version > 1)
    store.check_statistics({test for _, test, _ in planned.summary["analyses"]})
    if tuple(part_names(Division(planned.summary))) != store.parts:
        raise ScannerError(
            f"{store.location} is damaged, and this version would divide it otherwise. Run the job again."
        )
    return planned


def repair_scan(store: JobStore) -> str:
    """Verify a store's study and observed scan, and mend any damage. Return what was mended in words, or "".

    A damaged observed scan that is large is only cleared, so that the job computes it again.
    """
    if store.job_id in just_built:
        return ""
    storage = store.storage
    try:
        study = verify_study(storage)
    except DamageError as damage:
        write_study_again(store, damage)
        return f"{damage} It was written again from the input files. {repair_scan(store)}".strip()
    try:
        arrays = read_summary(storage)["arrays"]
        for name in arrays if is_observed(store) else LABELS:
            storage.verify(name)
        if is_observed(store) and Pieces(store).names():  # left by a kill at the very end
            Pieces(store).clear()
    except DamageError as damage:
        planned = _plan_again(store, study)
        division = Division(planned.summary)
        is_here = store.format_version == 1 or is_small(division)
        observed = observe_here(planned.first, division, cores()) if is_here else None
        for name in (COMPLETE, *planned.summary["arrays"]):
            storage.delete(name)
        write_summary(storage, planned.first, planned.summary)
        if observed:
            assemble(storage, division, observed)
        return f"{damage} The observed scan {'was' if observed else 'will be'} computed again."
    return ""
