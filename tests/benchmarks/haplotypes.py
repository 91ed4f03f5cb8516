"""The figures of docs/haplotypes.md and docs/variants.md.

python -m tests.benchmarks.haplotypes merlin PATH/TO/merlin | errors | large | search
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import scanner
from tests import plain
from tests.inheritance.test_haplotyping import crossovers, found_in, snp_study
from tests.mistyped import at_rate
from tests.sequenced import THREE_GENERATIONS, Sequenced


def log_likelihood(pedigree, chromosome, calls, genes):
    """Of an outbred family's path genes[marker, person, 2], less a constant. Founders take their best phase."""
    genes = np.unique(genes, return_inverse=True)[1].reshape(genes.shape)
    theta = (1 - np.exp(-np.diff(chromosome.position_cm) / 50)) / 2
    markers = zip(genes, calls, chromosome.frequencies, strict=True)
    total = sum(np.log(plain.emission(own[None], called, p)[0]) for own, called, p in markers)
    for parent in set(pedigree.father + pedigree.mother) - {-1}:
        children = [i for i in range(len(pedigree)) if parent in (pedigree.father[i], pedigree.mother[i])]
        second = (genes[:, children] == genes[:, parent, 1, None, None]).any(axis=2)
        turns = (second[1:] != second[:-1]).sum(axis=1)
        turns = np.minimum(turns, len(children) - turns) if parent in pedigree.founders else turns
        total += turns @ np.log(theta / (1 - theta))
    return total


def merlin(program, folder):
    rng, pedigrees = np.random.default_rng(1), [plain.sibship(2), plain.sibship(5), plain.COUSINS, THREE_GENERATIONS]
    for name, markers, spacing, first_typed in (("dense", 60, 1, 0), ("sparse, two founders untyped", 20, 8, 2)):
        study, _, _ = snp_study(rng, pedigrees * 5, 0, markers, spacing, first_typed)
        (chromosome,), lines = study.chromosomes, []
        for number, family in enumerate(study.families):
            own, calls = family.pedigree, chromosome.genotypes[:, study.rows(number)]
            for i, (father, mother, sex) in enumerate(zip(own.father, own.mother, own.sex, strict=True)):
                lines.append(
                    f"{number} {i + 1} {father + 1} {mother + 1} {sex} {' '.join(map(str, calls[:, i].ravel()))}"
                )
        places = list(zip(chromosome.markers, chromosome.position_cm, chromosome.frequencies, strict=True))
        files = {"p": lines, "d": [f"M {m}" for m, _, _ in places], "m": [f"1 {m} {cm}" for m, cm, _ in places]}
        files["f"] = [f"M {m}\nF {p[0]} {p[1]}" for m, _, p in places]
        for letter, text in files.items():
            (folder / f"{letter}.txt").write_text("\n".join(text) + "\n")
        named = [word for letter in files for word in (f"-{letter}", f"{letter}.txt")]
        subprocess.run([program, *named, "--best", "--horizontal"], cwd=folder, check=True, capture_output=True)
        theirs = {}
        for block in (folder / "merlin.flow").read_text().split("FAMILY")[1:]:
            heading, *rows = (line.split() for line in block.splitlines() if line.strip())
            rows = sorted(rows, key=lambda row: int(row[0]))
            letters = [[word for word in row[2:] if word.isalpha()][-markers:] for row in rows]
            theirs[int(heading[0])] = np.array(letters).T.reshape(markers, -1, 2)
        gains = []
        for found in found_in(study):
            given = study.families[found.family].pedigree, chromosome, chromosome.genotypes[:, study.rows(found.family)]
            ours = log_likelihood(*given, found.genes.reshape(markers, -1, 2))
            gains.append(ours - log_likelihood(*given, theirs[found.family]))
        print(f"{name}: ln L less MERLIN's in {len(gains)} families: {min(gains):.3g} to {max(gains):.3g}")


def errors(designs):
    for name, pedigrees, first_typed in designs:
        study, truths, count = snp_study(np.random.default_rng(1), pedigrees, 0.005, first_typed=first_typed)
        start, found = time.process_time(), found_in(study)
        seconds, right = (time.process_time() - start) / len(found), []
        for each, truth in zip(found, truths, strict=True):
            ours, true = (plain.sharing(g[:, first_typed:]) for g in (each.genes.reshape(truth.shape), truth))
            right.append((ours == true)[:, *np.nonzero(np.triu(true.any(axis=0), 1))].mean())
        ignored = sum(map(crossovers, found_in(at_rate(study, 0)))) if found[0].is_exact else "-"
        print(
            f"{name}: {count} crossovers, {sum(map(crossovers, found))} found, {ignored} with errors ignored;", end=" "
        )
        print(f"sharing right in {np.mean(right):.1%}; {seconds:.2f} s a family")


def kindred():
    """Four generations, of which the first 8 people are the two oldest."""
    parents = [None, None, *[(0, 1)] * 3, None, None, None, *[(2 + i, 5 + i) for i in range(3) for _ in range(3)]]
    for parent in range(8, 17, 2):
        parents += [None, *[(parent, len(parents))] * 5]
    return plain.pedigree_of(parents)


def search(folder):
    """Five million variants of 11 people, as dense as a genome's, around a scan's own chromosome."""
    rng = np.random.default_rng(1)
    study = Sequenced(rng, [THREE_GENERATIONS], accept=lambda _, genes: (genes == 0).sum() == 6)
    scanner.scan(out=folder / "scan.zarr", **study.write(folder, study.copies(30, [[0]]) > 0, "0,1,1"))
    for mb in range(1, 60):
        for gene in (0, 1, 2, 3, 8, 9, 10, 11):
            study.add(".", mb * 10**6 + 1, [[gene]])
    ends = {mb: ["\t".join(row[3:]) for row in study.records if row[1] // 10**6 == mb] for mb in range(1, 60)}
    header = [line for line in (folder / "study.vcf").read_text().splitlines() if line.startswith("#")]
    with (folder / "all.vcf").open("w") as vcf:
        print(header[0], *(f"##contig=<ID=chr{i}>" for i in range(3, 51)), *header[1:], sep="\n", file=vcf)
        for contig in range(1, 51):
            places = range(10**6, 60 * 10**6, 590)
            vcf.writelines(f"chr{contig}\t{bp}\t.\t{ends[bp // 10**6][bp // 590 % 9]}\n" for bp in places)
    subprocess.run(["bcftools", "view", "all.vcf", "-Oz1", "-o", "all.vcf.gz"], cwd=folder, check=True)
    for name in ("without an index", "indexed"):
        command = [sys.executable, "-m", "scanner", "variants", folder / "scan.zarr", "--vcf", folder / "all.vcf.gz"]
        _, status, used = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        print(f"{name}: status {status}, {used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss >> 10} MiB", flush=True)
        subprocess.run(["bcftools", "index", "-f", "all.vcf.gz"], cwd=folder, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small = [("4 sibs", [plain.sibship(4)] * 50, 0), ("4 sibs, parents untyped", [plain.sibship(4)] * 50, 2)]
        {
            "merlin": lambda: merlin(sys.argv[2], Path(scratch)),
            "errors": lambda: errors([*small, ("three generations", [THREE_GENERATIONS] * 20, 0)]),
            "large": lambda: errors([(f"{kindred().bits()} bits, {len(kindred())} people", [kindred()] * 2, 8)]),
            "search": lambda: search(Path(scratch)),
        }[sys.argv[1]]()
