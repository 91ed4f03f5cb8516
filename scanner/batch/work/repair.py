"""Mend what is damaged in a scan's store outside its chunks of replicates.

The observed scan follows from the study, and the study from the input files if they are unchanged.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from scanner.batch.machine import cores
from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobStore
from scanner.batch.store.pieces import Pieces
from scanner.batch.store.study import verify_study, write_study
from scanner.batch.store.zarr_io import DamageError
from scanner.batch.work.block_scans import just_built, scan_without_traits, stored_spec
from scanner.batch.work.division import Division
from scanner.batch.work.new_scan import digests, is_small, part_names, study_for
from scanner.batch.work.observed import COMPLETE, LABELS, assemble, observe_here, read_summary, write_summary
from scanner.errors import ScannerError
from scanner.study.study import Study


def is_observed(store: JobStore) -> bool:
    """Return whether the store's observed scan is complete. A store of format 1 was created with it."""
    return store.format_version == 1 or COMPLETE.rpartition("/")[2] in store.storage.children("summary")


def _gives_the_stored_scan(store: JobStore, study: Study) -> bool:
    """Return whether this study gives the stored z, judging by the first block of traits on the shortest chromosome."""
    with suppress(DamageError):
        division = Division(read_summary(store.storage))
        region = min(
            range(len(division.spans)), key=lambda each: division.spans[each].stop - division.spans[each].start
        )
        (traits, analyses), scan = division.blocks[0], scan_without_traits(study, stored_spec(store, study))
        if [len(each.marker) for each in scan.regions] == [span.stop - span.start for span in division.spans]:
            stored = store.storage.read("z", slice(0, analyses.stop))[:, division.spans[region]]
            z = scan.of_traits(traits).observe(region, details=False, seed=store.seed).z
            return z.shape == stored.shape and np.allclose(z, stored, rtol=1e-7, atol=1e-7, equal_nan=True)
    return False


def _pieces(study: Study) -> list[Any]:
    return [family.analysed() for family in study.families]


def _mend_study(store: JobStore, spec: ScanSpec, damage: DamageError) -> None:
    if not store.inputs or digests(spec.inputs) != store.inputs:
        raise ScannerError(
            f"{damage} Its input files have moved or changed, so it cannot be mended. Run the job again."
        )
    studies = [study_for(spec, spec.analysis.trait)]
    if spec.analysis.trait and spec.cleaning.large_families != "refuse":
        # A study from `read_study` was divided with all its traits in mind, and the store does not say which it had.
        other = study_for(spec, ())
        studies += [other] * (_pieces(other) != _pieces(studies[0]))
    is_sure = store.is_of_this_version and len(studies) == 1
    if (study := next((each for each in studies if is_sure or _gives_the_stored_scan(store, each)), None)) is None:
        if store.is_of_this_version:
            raise ScannerError(f"{damage} Nothing shows how its large families were divided. Run the job again.")
        raise ScannerError(
            f"{damage} It was begun by scanner {store.versions['scanner']}, and this version cannot show that it reads "
            "the input files alike. Resume it with that version, or run the job again."
        )
    store.storage.delete("study")
    write_study(store.storage, study)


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
    storage, spec = store.storage, ScanSpec.pick(store.settings)
    try:
        study = verify_study(storage)
    except DamageError as damage:
        _mend_study(store, spec, damage)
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
