"""Sequenced families whose true inheritance is known. `python -m tests.sequenced FOLDER` writes the tutorial's."""

import sys
from pathlib import Path

import numpy as np

from scanner.study.pedigree import MALE, NOBODY
from tests.plain import pedigree_of

THREE_GENERATIONS = pedigree_of([None, None, (0, 1), (0, 1), None, None, *[(2, 4)] * 3, *[(5, 3)] * 2])
HEADER = """##fileformat=VCFv4.2
##contig=<ID=chr1>
##contig=<ID=chr2>
##contig=<ID=chrX>
##FILTER=<ID=LowQual,Description="Low quality">
##INFO=<ID=POP_AF,Number=A,Type=Float,Description="Frequency in the population">
##INFO=<ID=EFFECT,Number=1,Type=String,Description="Predicted effect">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"""


def drop(rng, pedigree, cm, x_linked=False):
    """genes[marker, person, 2], where founder p has 2p and 2p + 1; and the number of crossovers."""
    genes, crossovers = np.zeros((len(cm), len(pedigree), 2), int), 0
    for person, parents in enumerate(zip(pedigree.father, pedigree.mother, strict=True)):
        for side, parent in enumerate(parents):
            turns = rng.random(len(cm)) < (1 - np.exp(-np.diff(cm, prepend=-np.inf) / 50)) / 2
            passed = genes[np.arange(len(cm)), parent, turns.cumsum() % 2]
            genes[:, person, side] = 2 * person + side if parent == NOBODY else passed
            crossovers += turns[1:].sum() * (parent != NOBODY and not (x_linked and side == 0))
        if x_linked and pedigree.sex[person] == MALE:
            genes[:, person, 0] = genes[:, person, 1]
    return genes, crossovers


class Sequenced:
    """Families on one chromosome at 1 cM per Mb, with a common SNP at each Mb. A disease locus is at `locus` Mb."""

    def __init__(self, rng, pedigrees, contig="chr1", length=60, locus=30, accept=lambda family, genes: True):
        """`accept` chooses among the families' genes[person, 2] at the locus."""
        self.pedigrees, self.contig, self.locus, self.records, self.genes = pedigrees, contig, locus, [], []
        for family, pedigree in enumerate(pedigrees):
            while not accept(family, (genes := drop(rng, pedigree, np.arange(length), contig == "chrX")[0])[locus]):
                pass
            self.genes.append(genes)
        self.names = [f"{'ABCDEFGH'[f]}{p + 1}" for f, pedigree in enumerate(pedigrees) for p in range(len(pedigree))]
        for mb in range(1, length):
            p = round(rng.uniform(0.3, 0.5), 2)
            self.add(
                f"snp{contig[3:]}_{mb}",
                mb * 10**6,
                [np.flatnonzero(rng.random(2 * len(own)) < p) for own in pedigrees],
                p,
            )

    def copies(self, mb, bearers):
        """[person] of an allele that is on the founder genes bearers[family]."""
        return np.concatenate([np.isin(g[mb], own).sum(axis=1) for g, own in zip(self.genes, bearers, strict=True)])

    def add(self, name, bp, bearers, frequency=0.0001, calls=(), info="", **columns):
        """`calls` replaces those of some people, by their place among all."""
        sexes = [sex for pedigree in self.pedigrees for sex in pedigree.sex]
        words = [
            "011"[n] if self.contig == "chrX" and sex == MALE else ("0/0", "0/1", "1/1")[n]
            for n, sex in zip(self.copies(bp // 10**6, bearers), sexes, strict=True)
        ]
        words = [dict(calls).get(person, word) for person, word in enumerate(words)]
        own = {
            "ref": "A",
            "alt": "G",
            "qual": "60",
            "filter": "PASS",
            "info": f"POP_AF={frequency}{info}",
            "format": "GT",
        }
        self.records.append([self.contig, bp, name, *(own | columns).values(), *words])

    def write_vcf(self, path, *others):
        records = sorted((row for each in (self, *others) for row in each.records), key=lambda row: row[:2])
        path.write_text("".join("\t".join(map(str, row)) + "\n" for row in [[HEADER, *self.names], *records]))
        return path

    def write(self, folder, affected, model=None, *others):
        """The settings of its scan."""
        rows, people = [], iter(zip(self.names, affected, strict=True))
        for letter, pedigree in zip("ABCDEFGH", self.pedigrees, strict=False):
            for *parents, sex in zip(pedigree.father, pedigree.mother, pedigree.sex, strict=True):
                (name, ill), ids = next(people), [0 if each == NOBODY else f"{letter}{each + 1}" for each in parents]
                rows.append(f"{letter} {name} {ids[0]} {ids[1]} {sex} {1 + ill}\n")
        (folder / "study.fam").write_text("".join(rows))
        settings = {"ped": folder / "study.fam", "vcf": self.write_vcf(folder / "study.vcf", *others)}
        if model:
            (folder / "study.model").write_text(f"phenotype 0.0001 {model} disease\n")
            settings |= {"model": folder / "study.model", "test": "parametric"}
        return settings | {"cm_per_mb": 1, "freq_info": "POP_AF", "replicates": 0}


def write_tutorial(folder):
    """Two families, each with its own dominant variant in GENE15 on chromosome 2."""
    rng, pedigrees = np.random.default_rng(14), [THREE_GENERATIONS] * 2

    def accept(family, genes):
        return (genes[2:4] == 0).any(axis=1).all() and 2 <= (genes[6:] == 0).sum() <= 3

    first, second = Sequenced(rng, pedigrees), Sequenced(rng, pedigrees, "chr2", accept=accept)
    for each in (first, second):
        for bp in rng.choice(59_000, 150, replace=False) * 1000 + 1_000_001:
            bearers, effect = [[], []], rng.choice(["intron", "intron", "synonymous", "missense"])
            bearers[rng.integers(2)] = [rng.choice([0, 1, 2, 3, 8, 9, 10, 11])]
            each.add(".", bp, bearers, rng.choice([0.0001, 0.002, 0.02]), info=f";EFFECT={effect}")
    second.add(".", 30_214_067, [[0], []], 0, info=";EFFECT=stop_gained")
    second.add(".", 30_581_932, [[], [0]], 0, info=";EFFECT=frameshift", ref="AC", alt="A")
    second.write(folder, second.copies(30, [[0], [0]]) > 0, "0,1,1", first)
    genes = (f"chr2\t{2 * i * 10**6}\t{2 * i * 10**6 + 900_000}\tGENE{i}\n" for i in range(1, 30))
    (folder / "genes.bed").write_text("".join(genes))


if __name__ == "__main__":
    write_tutorial(Path(sys.argv[1]))
