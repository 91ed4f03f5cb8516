"""Replace a store's damaged study from its input files, if they can be shown to give the same statistic."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobStore
from scanner.batch.store.study import write_study
from scanner.batch.store.zarr_io import DamageError
from scanner.batch.work.block_scans import scan_without_traits, stored_spec
from scanner.batch.work.division import Division
from scanner.batch.work.new_scan import digests, study_for
from scanner.batch.work.observed import read_summary
from scanner.errors import ScannerError
from scanner.inheritance import LANES
from scanner.study.study import Study

if TYPE_CHECKING:
    from scanner.linkage.scan import Scan


def _block_scans(store: JobStore, study: Study, division: Division) -> Iterator["Scan"]:
    base = scan_without_traits(study, stored_spec(store, study))
    return (base.of_traits(block.traits) for block in division.blocks)


def _gives_the_stored_scan(store: JobStore, study: Study) -> bool:
    """Return whether this study gives the stored z of every analysis at every position, and some z is not missing.

    No part can stand for the rest: a chromosome or a trait may be blind to what differs.
    """
    with suppress(DamageError):
        division, has_z = Division(read_summary(store.storage)), False
        for (_, analyses), scan in zip(division.blocks, _block_scans(store, study, division), strict=True):
            stored = store.storage.read("z", slice(analyses.start, analyses.stop))
            if [len(each.marker) for each in scan.regions] != [span.stop - span.start for span in division.spans]:
                return False
            for region, span in enumerate(division.spans):
                z = scan.observe(region, details=False, seed=store.seed).z
                if len(z) != len(stored) or not np.allclose(z, stored[:, span], 1e-7, 1e-7, equal_nan=True):
                    return False
            has_z |= not np.isnan(stored).all()
        return has_z
    return False


def _replicate_alike(store: JobStore, *studies: Study) -> bool:
    """Return whether two studies that both give the stored z also give the same first batch of replicates."""
    division = Division(read_summary(store.storage))
    for scans in zip(*(_block_scans(store, study, division) for study in studies), strict=True):
        for region in range(len(division.spans)):
            one, other = (next(scan.replicates(region, store.seed, 0, LANES)) for scan in scans)
            if not np.allclose(one, other, 1e-4, 1e-4, equal_nan=True):
                return False
    return True


def _pieces(study: Study) -> list[Any]:
    return [family.analysed() for family in study.families]


def write_study_again(store: JobStore, damage: DamageError) -> None:
    """Read the input files and store their study, or raise ScannerError unless it is surely the one that was lost."""
    spec = ScanSpec.pick(store.settings)
    if not store.inputs or digests(spec.inputs) != store.inputs:
        raise ScannerError(
            f"{damage} Its input files have moved or changed, so it cannot be mended. Run the job again."
        )
    studies = [study_for(spec, spec.analysis.trait)]
    if spec.analysis.trait and spec.cleaning.large_families != "refuse":
        # A study from `read_study` was divided with all its traits in mind, and the store does not say which it had.
        other = study_for(spec, ())
        studies += [other] * (_pieces(other) != _pieces(studies[0]))
    if len(studies) > 1 or not store.is_of_this_version:
        studies = [study for study in studies if _gives_the_stored_scan(store, study)]
    # A family whose real calls say nothing leaves no trace in z, and yet counts in the replicates.
    if not studies or (len(studies) > 1 and not _replicate_alike(store, *studies)):
        if studies or store.is_of_this_version:
            raise ScannerError(f"{damage} Nothing shows how its large families were divided. Run the job again.")
        raise ScannerError(
            f"{damage} It was begun by scanner {store.versions['scanner']}, and this version cannot show that it reads "
            "the input files alike. Resume it with that version, or run the job again."
        )
    store.storage.delete("study")
    write_study(store.storage, studies[0])
