"""Fit a scan's null models a block of traits at a time, and decide how the work is cut. No cut changes a result."""

import dataclasses
import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from scanner.batch.work.division import Division
from scanner.batch.work.observed import LABELS, OF_CHAINS, SHARING, STATISTICS
from scanner.inheritance.kinship import varying_pairs
from scanner.linkage.errors import nothing_to_scan
from scanner.linkage.scan import Scan
from scanner.progress import Progress
from scanner.study.findings import Finding
from scanner.wording import gathered

# A block of traits is as large as these allow.
MOST_CELLS = 4 << 20  # analyses times positions
MOST_TOTALS = 2 << 20  # slots times positions, on one chromosome
MOST_TRAIT_BYTES = 400 << 20
_FEW_TRAITS = 16
_NEVER_APART = 4  # traits: in very large families a pass for each would cost more than their tables do

MOST_CONTRIBUTIONS = 8 << 20  # analyses times families times positions; more are worked out when asked for
PIECE_SECONDS = 0.5  # the shortest chunk of the observed scan that is worth cutting off
_MOST_PIECES = 4000
_MOST_SUM_BYTES = 32 << 20  # that the pieces of one chromosome leave in the store until they are joined


class Planned(NamedTuple):
    """What `plan_scan` decides: the store's summary, and the costs from which the job is estimated."""

    first: Scan  # of the first block of traits
    summary: dict[str, Any]  # JSON values for the store; `Division` reads the cuts from them
    seconds: list[float]  # of one replicate, for each block of traits and chromosome in turn
    trait_bytes: int  # that a worker holds for one block of traits
    slots: tuple[int, int]  # the most slots times positions on a chromosome: in all, and for one block of families


def _trait_bytes(scan: Scan) -> dict[str, int]:
    """Return, by trait, roughly the bytes that its null model, weights and tables take."""
    quantitative, binary = int(scan.study.first_row[-1]) * (3 + len(scan.options.covariate)), 0
    for x_linked, groups in scan.groups.items():
        for group in groups:
            pairs = len(varying_pairs(group.plan.pedigree, x_linked))
            states = 12 * pairs + (1 << 14) if group.is_large else group.plan.states
            quantitative += len(group) * (12 * pairs + min(pairs * pairs, states))
            binary += 2 * len(group) * states
    return {
        trait: 8 * len(tests) * (binary if trait in scan.study.affections else quantitative)
        for trait, tests in scan.all_traits.items()
    }


def _trait_blocks(scan: Scan, sizes: dict[str, int]) -> list[list[str]]:
    traits = list(scan.all_traits)
    if len(traits) < 2:
        return [traits]
    lengths = [len(region.marker) for region in scan.regions]
    tests = max(map(len, scan.all_traits.values()))
    most = min(MOST_CELLS // (tests * sum(lengths)), max(MOST_TRAIT_BYTES // max(sizes.values()), _NEVER_APART))
    if len(traits) > _FEW_TRAITS:
        longest = int(np.argmax(lengths))
        examples = {tuple(names): trait for trait, names in scan.all_traits.items()}
        slots = max(scan.of_traits([trait]).slots(longest)[1] for trait in examples.values())
        most = min(most, MOST_TOTALS // max(slots * lengths[longest], 1))
    return [part.tolist() for part in np.array_split(np.array(traits, object), math.ceil(len(traits) / max(most, 1)))]


def _family_edges(scan: Scan, region: int, seconds: Any, each: float, contributions: bool) -> list[int]:
    """Return the edges, from 0 to the number of families, that cut seconds[family] into pieces of about `each`.

    There are fewer pieces if their stored sums would take too many bytes.
    """
    running, count = seconds.cumsum(), min(int(seconds.sum() / each), len(seconds))
    while count > 1:
        inner = running.searchsorted(running[-1] * np.arange(1, count) / count, side="right")
        edges = sorted({0, *inner.tolist(), len(seconds)})
        if scan.bytes_of_sums(region, [range(*pair) for pair in pairwise(edges)], contributions) <= _MOST_SUM_BYTES:
            return edges
        count //= 2
    return [0, len(seconds)]


def _slots(scan: Scan) -> tuple[int, int]:
    lengths = [len(region.marker) for region in scan.regions]
    whole, widest = scan.slots(int(np.argmax(lengths)))
    return whole * max(lengths), widest * max(lengths)


def stored_plan(first: Scan, summary: dict[str, Any], seconds: list[float]) -> Planned:
    """Return the plan of a job that has begun, from what its store holds and the `Scan` of its first block of traits.

    That block stands for all, so that the other traits' null models need not be fitted again.
    """
    sizes = _trait_bytes(first)
    traits = Division(summary).blocks[0].traits or sizes
    return Planned(first, summary, seconds, sum(sizes[trait] for trait in traits), _slots(first))


def plan_scan(base: Scan, *, divided: bool = True) -> Planned:
    """Fit the null models, and plan the blocks of traits and the pieces. `base` is a `Scan` with no traits yet.

    With `divided` false, all traits are one block and the families' contributions are always stored.
    """
    sizes = _trait_bytes(base)
    blocks, regions = _trait_blocks(base, sizes) if divided else [list(base.all_traits)], range(len(base.regions))
    lengths = [len(region.marker) for region in base.regions]
    progress = Progress("Fitting null models", len(base.all_traits))
    first, faults = None, []
    findings: list[Finding] = []
    models: dict[str, Any] = {}
    analyses: list[Any] = []
    sampled: list[int] = []
    planned, seconds, slots, contributions = [], [], (0, 0), False
    for traits in blocks:
        scan = base.of_traits(traits)
        findings += scan.findings
        faults += scan.faults
        progress.advance(len(traits))
        if not scan.analyses:
            continue
        sampled += [len(analyses) + number for number in scan.sampled_analyses]
        first, analyses = first or scan, analyses + [list(analysis) for analysis in scan.analyses]
        models |= scan.null_models
        values = len(analyses) * len(base.study.families) * sum(lengths)
        contributions = not divided or (len(blocks) == 1 and values <= MOST_CONTRIBUTIONS)
        costs = [scan.seconds_to_observe(region) for region in regions]
        each = max(PIECE_SECONDS, len(blocks) * sum(passes.sum() for passes, _ in costs) / _MOST_PIECES)
        edges = [_family_edges(scan, region, costs[region][0], each, contributions) for region in regions]
        spent = [[float(passes.sum()), fits] for passes, fits in costs]
        planned.append({"traits": traits, "analyses": len(scan.analyses), "family_edges": edges, "seconds": spent})
        if scan.sampled_analyses:
            planned[-1]["chains"] = [scan.seconds_of_chains(region) for region in regions]
        seconds += [scan.seconds_per_replicate(region) for region in regions]
        whole, widest = _slots(scan)
        slots = max(slots[0], whole), max(slots[1], widest)
    if first is None:
        raise nothing_to_scan(faults)
    optional = [*["contribution"] * contributions, *OF_CHAINS * bool(sampled)]
    summary = {
        "analyses": analyses,
        "regions": [[region.name, length] for region, length in zip(base.regions, lengths, strict=True)],
        "region_wide": bool(base.region_wide),
        "null_models": models,
        "findings": [dataclasses.asdict(finding) for finding in gathered(dict.fromkeys(findings))],
        "arrays": [*LABELS, "information", SHARING, *STATISTICS, *optional],
        "sampled_analyses": sampled,
        "trait_blocks": planned,
    }
    return Planned(first, summary, seconds, max(sum(sizes[trait] for trait in traits) for traits in blocks), slots)
