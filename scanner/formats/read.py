"""Files to a Study."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.chromosome_names import natural_order
from scanner.formats.frequencies import FrequencyRule
from scanner.formats.markers import Block, Sieve, Source
from scanner.formats.merlin import read_merlin
from scanner.formats.merlin_model import read_models
from scanner.formats.options import InputOptions
from scanner.study.findings import Finding
from scanner.study.map_functions import haldane_cm, kosambi_theta
from scanner.study.pedigree import MALE
from scanner.study.study import Chromosome, Study


def read_study(inputs: InputOptions, sieve: Sieve | None = None) -> Study:
    """The study as its files give it, before any cleaning but the `sieve`'s choice of markers."""
    findings: list[Finding] = []
    source = _open(inputs, findings)
    phenotypes = source.phenotypes
    models = read_models(inputs.model, phenotypes) if inputs.model else source.disease_models
    rule = FrequencyRule(inputs.freq, source.roster)
    blocks = sieve(source.blocks, source.roster, findings) if sieve else source.blocks
    chromosomes = []
    for block in _by_chromosome(blocks):
        locus = block.markers[0].locus
        if locus.x_linked:
            block.calls[(block.calls[..., 0] != block.calls[..., 1]) & (source.roster.sex == MALE)] = 0
        positions = np.array([marker.locus[1:4] for marker in block.markers]).T.copy()
        average, female, male = map(_as_haldane, positions) if source.kosambi else positions
        names = tuple(marker.name for marker in block.markers)
        chromosomes.append(
            Chromosome(locus.chromosome, names, average, female, male, *rule.apply(block), block.calls, locus.x_linked)
        )
    return Study(
        source.roster.families,
        tuple(chromosomes),
        phenotypes.traits,
        phenotypes.affections,
        phenotypes.covariates,
        models,
        (*findings, *rule.findings()),
    )


def _open(inputs: InputOptions, findings: list[Finding]) -> Source:
    if inputs.ped is None or inputs.dat is None:
        raise InputError("No study is given.", mend="Give --ped, --dat and --map.")
    return read_merlin(inputs.ped, inputs.dat, inputs, findings)


def _by_chromosome(blocks: Iterable[Block]) -> list[Block]:
    found = defaultdict(list)
    for block in blocks:
        for marker, calls in zip(block.markers, block.calls, strict=True):
            found[marker.locus.chromosome].append((marker, calls))
    result = []
    for name in sorted(found, key=natural_order):
        entries = sorted(found.pop(name), key=lambda entry: entry[0].locus)
        result.append(Block([marker for marker, _ in entries], np.stack([calls for _, calls in entries])))
    return result


def _as_haldane(kosambi: NDArray[np.float64]) -> NDArray[np.float64]:
    return kosambi[0] + np.concatenate([[0], np.cumsum(haldane_cm(kosambi_theta(np.diff(kosambi))))])
