"""What a job would cost, without running it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scanner.batch.spec import ScanSpec
from scanner.batch.store.blocks import BLOCK_BYTES, Grid
from scanner.batch.store.layout import layout_bytes
from scanner.batch.work.new_scan import PreparedScan, is_small
from scanner.batch.work.tail_cost import BYTES_EACH, SeriesCost, fewest_levels, guess_series, tail_cost
from scanner.inheritance import LANES
from scanner.significance.sequential import looks
from scanner.study.genotypes import bits_per_call, typed_people
from scanner.study.outline import Outline

_TRIAL_SECONDS = 0.5
_PROCESS_BYTES = 300 << 20  # Python with dask, numba and the kernels
_BYTES_PER_PERSON = 500  # names, families and groups
_NEVER_SMALL = 10**9  # calls, whose observed scan needs a cluster
_FILE_BYTES = 4096  # the least that a file takes on most disks
_STEP_BYTES = 400  # of a task of the tail, in the client's list of them
# A tilt has a table of all families' states. A pilot holds several tilts and their features, within limits of its own.
_TILT_TABLES, _MOST_TILT_BYTES = 70, 1 << 30


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A job's expected chunks, time, memory and disk.

    Times are for one core like this machine's. `worker_bytes` and `client_bytes` are the memory that is certainly
    needed, and `disk_bytes` is before compression.
    """

    observed_chunks: int = 0  # none where the observed scan is done with no cluster
    chunks: int = 0  # of plain replicates
    tail_chunks: int = 0  # with the pilots; a guess until the peaks are known, as all of the tail's cost is
    observed_seconds: float = 0
    replicate_seconds: float = 0
    tail_seconds: float = 0
    longest_chunk_seconds: float = 0
    worker_bytes: int = 0
    most_worker_bytes: int = 0  # if the largest family's markers say little, or tilts take all that they may
    client_bytes: int
    scratch_bytes: int = 0  # of a worker's temporary disk
    least_disk_bytes: int  # after compression
    disk_bytes: int = 0
    files: int = 0

    @property
    def tasks(self) -> int:
        return self.observed_chunks + self.chunks + self.tail_chunks

    @property
    def seconds(self) -> float:
        return self.observed_seconds + self.replicate_seconds + self.tail_seconds


class _Sizes(NamedTuple):
    people: int
    traits: int
    genotype_bytes: int
    analyses: int
    positions: int
    chromosomes: int


def _client_bytes(sizes: _Sizes, spec: ScanSpec) -> int:
    """Return the least bytes of memory that the client needs.

    It holds all traits while it reads, and later one analysis's maxima and one level's tilted replicates.
    """
    replicates = 0 if spec.replication.sequential else spec.replication.replicates
    results = (8 * replicates + 3 * BYTES_EACH * spec.replication.tail) * sizes.chromosomes
    return _PROCESS_BYTES + max(sizes.people * (_BYTES_PER_PERSON + 8 * sizes.traits), results)


def _least_disk_bytes(sizes: _Sizes, spec: ScanSpec) -> int:
    """Return the least bytes that the store takes after compression, which hardly shrinks statistics.

    Under a stopping rule the replicates are not counted, since it may end them at once.
    """
    replicates = 0 if spec.replication.sequential else spec.replication.replicates
    each = sizes.chromosomes + sizes.positions * spec.replication.keep_replicates
    tilted = BYTES_EACH * spec.replication.tail * fewest_levels(sizes.analyses) * (sizes.chromosomes + 1)
    return sizes.genotype_bytes // 2 + tilted + sizes.analyses * (24 * sizes.positions + 3 * replicates * each)


def estimate_outline(outline: Outline, spec: ScanSpec) -> Estimate:
    """Return the least that a scan needs, as far as is known before its genotypes are read."""
    options, traits = spec.positions, len(outline.traits) + len(outline.affections)
    if options.grid:
        counts = [int(cm / options.grid) for cm in outline.length_cm.values()]
    else:
        counts = [markers + max(markers - 1, 0) * options.steps for markers in outline.markers.values()]
    if options.chromosome or options.start is not None or options.stop is not None:
        counts = []  # a region may be as short as one position
    # A named test leaves out the traits of the other kind.
    kinds = [len(names) for names in (outline.traits, outline.affections) if names]
    scanned = (min(kinds, default=0) if spec.analysis.test else traits) - len(spec.analysis.covariate)
    analyses, calls = max(len(set(spec.analysis.trait)) or scanned, 1), outline.typed * sum(outline.markers.values())
    sizes = _Sizes(outline.people, traits, calls // 4, analyses, sum(counts) or 1, len(counts) or 1)
    return Estimate(
        chunks=sizes.chromosomes * bool(spec.replication.replicates or (counts and calls > _NEVER_SMALL)),
        tail_chunks=sizes.chromosomes * bool(spec.replication.tail),
        worker_bytes=_PROCESS_BYTES + outline.people * _BYTES_PER_PERSON,
        client_bytes=_client_bytes(sizes, spec),
        least_disk_bytes=_least_disk_bytes(sizes, spec),
    )


def _timed_replicate(prepared: PreparedScan) -> float:
    """Return the seconds of one replicate on all parts, scaled up from a trial on the chromosome of middling cost."""
    from scanner.linkage.scan import compile_kernels

    seconds, size = prepared.plan.seconds, LANES
    region = int(np.argsort(seconds[: len(prepared.scan.regions)])[len(prepared.scan.regions) // 2])
    compile_kernels(prepared.scan)
    while True:
        began = time.process_time()
        for _ in prepared.scan.null_z(region, 0, 0, size):
            pass
        spent = time.process_time() - began
        if spent >= _TRIAL_SECONDS / 2 or size >= prepared.plan.replication.replicates:
            return spent / size * sum(seconds) / seconds[region]
        size *= 4


def estimate_scan(
    prepared: PreparedScan,
    spec: ScanSpec,
    *,
    timed: bool = False,
    grid: Grid | None = None,
    series: Sequence[SeriesCost] | None = None,
) -> Estimate:
    """Estimate the time, memory and disk of a planned scan. Raise InputError if it has too many chunks.

    With `timed`, the replicates' time is from a short trial, and otherwise from the plan's rough costs. A job that
    has begun gives its own `grid` of blocks and `series` of tilted replicates.
    """
    from scanner.inheritance.cost import memory_bytes
    from scanner.inheritance.pairwise.neighbours import ONE_LINE_BITS
    from scanner.inheritance.summing.slot_sums import MOST_BYTES

    plan, division, study, planned = prepared.plan, prepared.division, prepared.study, prepared.planned
    total, parts, people = plan.replication.replicates, len(plan.parts), int(study.first_row[-1])
    calls = sum(
        int(typed_people(each.genotypes).sum()) * len(each.markers) * bits_per_call(each.frequencies.shape[1]) // 8
        for each in study.chromosomes
    )
    traits, analyses = len(study.traits) + len(study.affections), division.blocks[-1].analyses.stop
    sizes = _Sizes(people, traits, calls, analyses, division.spans[-1].stop, len(division.spans))
    blocks = (grid or plan.grid()).blocks(total, looks(total) if plan.replication.sequential else ())
    series = guess_series(plan.seconds, division) if series is None else series
    tail = tail_cost(series, plan.replication.tail, plan.replication.chunk_size, len(blocks) * parts)
    block_bytes = [layout_bytes(plan.layout(block.size), plan.parts) for block in blocks]
    steps, cells = list(division.steps()), analyses * sizes.positions
    observed = 8 * cells * (5 * (1 + (not is_small(division))) + len(study.families) * division.has_contributions)
    stored = calls + people * (8 * traits + 20) + observed
    files = 80 + stored // (512 << 10) + len(blocks) * (1 + (len(plan.layout(1)) + 1) * (1 + parts)) + tail.chunks

    # A worker holds a block of traits, and then either its observed statistics or a batch of replicates.
    block_cells, (slots, widest) = max(len(own) for _, own in division.blocks) * sizes.positions, planned.slots
    totals = 4 * LANES * plan.replication.draws_any * slots
    chunk_bytes = max(max(block_bytes, default=0) // parts, tail.largest_chunk_bytes)
    replicating = min(totals, MOST_BYTES) + min(4 * LANES * widest, MOST_BYTES) + 3 * chunk_bytes
    working = max(56 * block_cells + min(8 * slots, MOST_BYTES), replicating * plan.replication.draws_any)
    worker = _PROCESS_BYTES + people * _BYTES_PER_PERSON + planned.trait_bytes + working
    groups = [group for groups in prepared.scan.groups.values() for group in groups]
    bits = max(ONE_LINE_BITS if group.is_large else group.plan.bits for group in groups)
    table = sum(8 * len(group) << group.plan.bits for group in groups if not group.is_large)
    tilts = min(_TILT_TABLES * table, _MOST_TILT_BYTES) * bool(tail.chunks)
    longest_plain = max((block.size for block in blocks), default=0) * max(plan.seconds)
    per_replicate = _timed_replicate(prepared) if timed and total else sum(plan.seconds)
    return Estimate(
        observed_chunks=0 if is_small(division) else len(steps),
        chunks=len(blocks) * parts,
        tail_chunks=tail.chunks,
        observed_seconds=sum(step.seconds for step in steps),
        replicate_seconds=per_replicate * total,
        tail_seconds=tail.seconds,
        longest_chunk_seconds=max(longest_plain, tail.longest_chunk_seconds, *(step.seconds for step in steps)),
        worker_bytes=worker,
        most_worker_bytes=worker + tilts + max(memory_bytes(bits) - _PROCESS_BYTES, 0),
        client_bytes=_client_bytes(sizes, spec)
        + _STEP_BYTES * tail.chunks
        + 56 * block_cells
        + min(3 * max(block_bytes, default=0), 3 * BLOCK_BYTES),
        scratch_bytes=max(size * (size > MOST_BYTES) for size in (totals, 8 * slots)),
        least_disk_bytes=_least_disk_bytes(sizes, spec),
        disk_bytes=stored + sum(block_bytes) + tail.stored_bytes + files * _FILE_BYTES,
        files=files,
    )
