"""A genome scan as a new job: reading and planning it, and creating its store."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scanner.batch.machine import cores
from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobPlan, JobStore, check_vacant
from scanner.batch.store.layout import Field
from scanner.batch.store.study import write_study
from scanner.batch.store.zarr_io import Location, Storage
from scanner.batch.work.block_scans import just_built, scan_without_traits
from scanner.batch.work.division import Division, Piece
from scanner.batch.work.observed import assemble, observe_here, write_summary
from scanner.batch.work.tail_cost import guess_series, tail_cost
from scanner.formats.options import InputOptions
from scanner.study.findings import Finding
from scanner.study.outline import Outline
from scanner.study.study import Study
from scanner.wording import explained_by

if TYPE_CHECKING:
    from scanner.batch.work.planning import Planned
    from scanner.formats.markers import Source
    from scanner.linkage.scan import Scan

SMALL_SECONDS = 6.0  # of one core: such an observed scan is over about as soon as a cluster would have started


def replicate_layout(division: Division, keep_replicates: bool, size: int) -> dict[str, Field]:
    """Return the fields of a chunk of `size` replicates, by the names of their arrays."""
    analyses, positions = max(len(block.analyses) for block in division.blocks), division.longest
    layout = {
        # How many replicates reached the observed z, and how many had none, at each offset into a chromosome.
        "count": Field(("outcome", "analysis", "offset"), (2, analyses, positions), "uint32"),
        "maximum": Field(("replicate", "analysis"), (size, analyses), "float32"),
    }
    if keep_replicates:
        layout["z"] = Field(("replicate", "analysis", "offset"), (size, analyses, positions), "float32")
    return layout


def digests(inputs: InputOptions) -> dict[str, str]:
    """Return each input file's SHA-256, by its absolute path."""
    found = {}
    for file in filter(Path.is_file, inputs.anchored().files()):
        with file.open("rb") as content:
            found[str(file)] = hashlib.file_digest(content, "sha256").hexdigest()
    return found


def part_names(division: Division) -> list[str]:
    """Return a name for each part of the job: every chromosome of the first block of traits, then of the next."""
    blocks, regions = range(len(division.blocks)), range(len(division.spans))
    return [division.label(Piece(block, region)) for block in blocks for region in regions]


def is_small(division: Division) -> bool:
    """Return whether the observed scan is quick enough to do in this process, with no cluster.

    One with several blocks of traits never is. Nor is one with Markov chains, which need the store's seed.
    """
    is_plain = len(division.blocks) == 1 and not division.sampled_analyses
    return is_plain and sum(step.seconds for step in division.steps()) <= SMALL_SECONDS


@dataclasses.dataclass(frozen=True, eq=False)
class PreparedScan:
    """A study and the plan of its scan, ready for `create_scan`."""

    study: Study
    planned: "Planned"
    division: Division
    plan: JobPlan

    @property
    def scan(self) -> "Scan":
        """The `Scan` of the first block of traits, which in all but the largest scans holds every trait."""
        return self.planned.first

    @property
    def findings(self) -> list[Finding]:
        """What fitting the null models and building the tests found."""
        return [Finding(**finding) for finding in self.planned.summary["findings"]]

    @cached_property
    def needs_cluster(self) -> bool:
        """Whether any work is left for workers once the store has been created."""
        return self.plan.replication.draws_any or not is_small(self.division)


def study_for(
    spec: ScanSpec, traits: Sequence[str], study: Study | None = None, preview: Callable[[Outline], Any] | None = None
) -> Study:
    """Return the study that a scan stores: read and trimmed for `traits` unless it is given, with marker covariates."""
    from scanner.linkage.early_checks import check_analysis, check_chromosomes  # these import numba
    from scanner.linkage.null.marker_covariates import MarkerCovariates
    from scanner.quality.prepare import prepare_study

    def check(source: "Source") -> None:
        check_chromosomes(source, spec.inputs, spec.positions)
        check_analysis(source, spec.analysis, markers)

    markers = MarkerCovariates(spec.analysis.covariate)
    if study is None:
        study = prepare_study(spec.inputs, spec.cleaning, traits, preview=preview, check=check)
    with explained_by(study.findings):
        return markers.add_to(study)


def prepare_scan(
    spec: ScanSpec, study: Study | None = None, preview: Callable[[Outline], Any] | None = None
) -> PreparedScan:
    """Read and clean the study, unless it is given, and check all that can be checked without computing.

    `preview` gets the study's sizes before its genotypes are read, and may refuse it.
    """
    from scanner.batch.work.planning import plan_scan  # these import numba, which reading a store does without
    from scanner.linkage.early_checks import check_names

    check_names(spec.analysis, None if study else spec.inputs)
    study = study_for(spec, spec.analysis.trait, study, preview)
    with explained_by(study.findings):
        planned = plan_scan(scan_without_traits(study, spec))
    division = Division(planned.summary)
    plan = JobPlan(
        kind="scan",
        unit="replicates",
        parts=part_names(division),
        parts_together=len(division.spans),
        seconds=planned.seconds,
        layout=partial(replicate_layout, division, spec.replication.keep_replicates),
        replication=spec.replication,
        settings=spec.plain() | spec.inputs.anchored().plain(),
        inputs=digests(spec.inputs),
    )
    # Both refuse a plan of too many chunks.
    plain, wanted = plan.grid(), spec.replication
    chunks = len(plan.parts) * wanted.replicates // plain.largest
    tail_cost(guess_series(plan.seconds, division), wanted.tail, wanted.chunk_size, chunks)
    return PreparedScan(study, planned, division, plan)


def create_scan(
    prepared: PreparedScan, location: Location, *, overwrite: bool = False, threads: int | None = None
) -> JobStore:
    """Write a new store, with the observed scan if that is small. `control.run_job` then does the rest."""
    check_vacant(location, overwrite)
    scan, division = prepared.scan, prepared.division
    observed = observe_here(scan, division, min(threads or cores(), cores())) if is_small(division) else None

    def fill(storage: Storage) -> None:
        write_study(storage, prepared.study)
        write_summary(storage, scan, prepared.planned.summary)
        if observed:
            assemble(storage, division, observed)

    store = JobStore.create(location, prepared.plan, overwrite=overwrite, fill=fill)
    just_built.clear()
    if prepared.needs_cluster:
        just_built[store.job_id] = scan
    return store
