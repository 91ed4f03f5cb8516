"""Keep only the families that --family and --exclude-family ask for, as if the files held no others."""

import dataclasses
from itertools import compress

import numpy as np

from scanner.errors import InputError
from scanner.formats.markers import Source, packed_block
from scanner.formats.options import InputOptions
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import Roster
from scanner.study.findings import Finding
from scanner.wording import capped, counted, shortened, some


def with_chosen_families(source: Source, inputs: InputOptions, findings: list[Finding]) -> Source:
    if not (inputs.family or inputs.exclude_family):
        return source
    names = [each.name for each in source.roster.families]
    if unknown := sorted({*inputs.family, *inputs.exclude_family}.difference(names)):
        raise InputError(f"There is no family {shortened(unknown[0])!r}.", mend=f"The families are {some(names, 10)}.")
    kept, people = np.array([name not in source.roster.left_out for name in names]), ~source.roster.is_left_out
    if not (typed := np.flatnonzero(people & source.sampled)).size:
        raise InputError("No family with genotypes is left.", mend="Change --family or --exclude-family.")
    if left_out := list(compress(names, ~kept)):
        message = (
            f"Left out {counted(len(left_out), 'family')} as asked: {some(left_out, 3)}. Any allele frequencies and "
            f"null models that come from the data are those of the other {int(kept.sum()):,} alone."
        )
        findings.append(Finding("families-left-out", message, "note", len(left_out), capped(left_out)))
    sampled, columns = source.sampled[people], vars(source.phenotypes)
    return dataclasses.replace(
        source,
        roster=Roster(tuple(compress(source.roster.families, kept)), np.arange(people.sum())),
        phenotypes=Phenotypes(**{kind: {n: own[people] for n, own in columns[kind].items()} for kind in columns}),
        blocks=(
            packed_block(block.markers, block.calls[:, typed], sampled) for block in source.blocks if block.markers
        ),
        sampled=sampled,
    )
