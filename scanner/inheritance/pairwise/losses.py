"""Tell what analysing large families in pieces leaves out."""

from collections.abc import Iterator, Mapping

import numpy as np

from scanner.inheritance.groups import Group
from scanner.inheritance.pairwise.cover import Cover
from scanner.inheritance.sparse.mendel import possible_states
from scanner.study.findings import Finding
from scanner.study.study import Study
from scanner.wording import capped, counted, some


def _contradicted(study: Study, group: Group, cover: Cover) -> Iterator[str]:
    """Yield "MARKER in FAMILY" for each marker whose calls no inheritance explains in some piece."""
    for chromosome in study.chromosomes:
        if chromosome.x_linked == group.plan.x_linked and not chromosome.error_rate:
            calls, fails = chromosome.genotypes[:, group.rows[0]], np.zeros(len(chromosome.markers), bool)
            for plan, members, _ in cover.shapes:
                for run in np.array_split(members, min(1 + len(members) * len(calls) // 100_000, len(members))):
                    states = possible_states(plan, calls[:, run].reshape(-1, members.shape[1], 2), 1)
                    fails |= (states.reshape(len(calls), len(run)) == 0).any(axis=1)
            family = study.families[group.families[0]].name
            yield from (f"{chromosome.markers[marker]} in {family}" for marker in np.flatnonzero(fails))


def cover_findings(study: Study, covers: Mapping[Group, Cover]) -> list[Finding]:
    """Return warnings of what the covers of some large groups leave out.

    They count the pairs that lose lines of common descent, the pairs too distant for any piece, and the markers that
    some pieces drop for Mendelian errors.
    """
    where, findings = " on X" if any(group.plan.x_linked for group in covers) else "", []
    for kind, counts, text in (
        (
            "pairs-with-cut-lines",
            [c.is_cut.sum() for c in covers.values()],
            "have their sharing{} from their nearest lines of common descent alone",
        ),
        (
            "pairs-too-distant",
            [c.too_far for c in covers.values()],
            "are more distant than sixth cousins, and their sharing{} is left out",
        ),
    ):
        if total := int(sum(counts)):
            names = [study.families[g.families[0]].name for g, count in zip(covers, counts, strict=True) if count]
            message = f"In large families ({some(names, 3)}), {total:,} of the pairs {text.format(where)}."
            findings.append(Finding(kind, message, "warning", total, capped(names)))
    if cases := [case for group, cover in covers.items() for case in _contradicted(study, group, cover)]:
        message = (
            f"Large families have Mendelian errors that span more than a sibship at {counted(len(cases), 'marker')} "
            f"({some(cases, 3)}). Each such marker is left out for the pairs whose relatives contradict it. "
            "--error-rate would allow for them instead."
        )
        findings.append(Finding("markers-left-out-of-pieces", message, "warning", len(cases), capped(cases)))
    return findings
