"""Calls that fit the pedigree but imply two recombinations close together, and so are probably errors."""

from dataclasses import replace

import numpy as np

from scanner.inheritance.sparse.unlikely import genotype_odds
from scanner.progress import Progress
from scanner.quality.samples import label_of
from scanner.study.findings import Finding
from scanner.study.genotypes import blank_calls
from scanner.study.rows import family_spans
from scanner.study.study import Study
from scanner.wording import MAX_DETAILS, capped, counted

UNLIKELY_ODDS = 0.025  # MERLIN's limit


def unlikely_genotypes(study: Study, *, blank: bool) -> Study:
    """The study with a finding that lists them. If so asked, they are blanked in place."""
    cases: list[tuple[float, str]] = []  # the least likely so far
    count, markers = 0, sum(len(chromosome.markers) for chromosome in study.chromosomes)
    progress = Progress("Seeking unlikely genotypes", markers * len(study.families))
    for chromosome in study.chromosomes:
        for span in family_spans(study.first_row, 8 * len(chromosome.markers)):  # each call's odds take eight bytes
            start, stop = study.first_row[[span.start, span.stop]].tolist()
            part = replace(chromosome, genotypes=chromosome.genotypes[:, start:stop])
            ancestry = None if study.ancestry is None else study.ancestry[start:stop]
            own = replace(study, families=study.families[span], chromosomes=(part,), ancestry=ancestry)
            odds = genotype_odds(own, part)
            where, who = np.nonzero(odds < UNLIKELY_ODDS)
            count += len(where)
            for m, p in zip(where.tolist(), who.tolist(), strict=True):
                cases.append((odds[m, p], f"{label_of(study, start + p)}, marker {chromosome.markers[m]}"))
            cases = sorted(cases)[:MAX_DETAILS]
            if blank:
                blank_calls(chromosome.genotypes, where, start + who)
            progress.advance(len(odds) * (span.stop - span.start))
    message = f"{'Blanked' if blank else 'Found'} {counted(count, 'unlikely genotype')}"
    if count:
        mend = "the error model discounts them" if study.error_rate else "--unlikely-genotypes blank removes them"
        message += ", implying close double recombinants" + ("" if blank else f"; {mend}")
    if large := sum(bool(family.large) for family in study.families):
        message += f". They are not sought in {counted(large, 'family')} past --max-bits, where --error-rate serves"
    details = capped([f"{case}: odds {odds:.2g}" for odds, case in cases], count)
    warn = count and not study.error_rate
    finding = Finding("unlikely-genotypes", message + ".", "warning" if warn else "note", count, details)
    return replace(study, findings=(*study.findings, finding))
