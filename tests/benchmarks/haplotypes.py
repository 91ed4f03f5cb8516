"""The figures of docs/haplotypes.md and docs/variants.md.

python -m tests.benchmarks.haplotypes merlin PATH/TO/merlin | example PATH/TO/merlin PATH/TO/examples
    | errors | large | candidates | search
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import scanner
import tests.large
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


def example(program, examples, folder):
    """MERLIN's `haplo` is three trios, in which every path is as likely. So the phased alleles are compared."""
    files = {ending: Path(examples).resolve() / f"haplo.{ending}" for ending in ("ped", "dat", "map")}
    named = [word for ending, path in files.items() for word in (f"-{ending[0]}", path)]
    subprocess.run([program, *named, "--best", "--horizontal"], cwd=folder, check=True, capture_output=True)
    ours, alike = scanner.haplotypes(alleles=True, **files), []
    for block in (folder / "merlin.chr").read_text().split("FAMILY")[1:]:
        heading, *rows = (line.split() for line in block.splitlines() if line.strip())
        for first, second in zip(rows[::2], rows[1::2], strict=True):
            own = ours[(ours.family == heading[0]) & (ours.person == first[0])].fillna("?")
            sides = [
                own[side].where((own.phased == 1) | own.call.eq("?"), "A").tolist() for side in ("maternal", "paternal")
            ]
            theirs = [[word[0] for word in row[2:]] for row in (first, second)]  # A marks an unknown phase
            alike.append(sides == theirs or (first[1] == "(FOUNDER)" and sides[::-1] == theirs))
    print(f"{sum(alike)} of {len(alike)} people have MERLIN's haplotypes, and its unknown phases")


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


def candidates(folder, name, pedigrees, untyped, copies):
    """Each family has the cause on its first founder gene, and a variant beside it on each other gene."""
    rng, least = np.random.default_rng(1), (8, 3)[copies - 1]
    study = Sequenced(rng, pedigrees, accept=lambda _, own: ((own[untyped:] == 0).sum(axis=1) >= copies).sum() >= least)
    eldest = np.flatnonzero([person < untyped for pedigree in pedigrees for person in range(len(pedigree))])
    for record in study.records:
        for i in 9 + np.flatnonzero(rng.random(len(study.names)) < 0.005):
            record[i] = rng.choice([call for call in ("0/0", "0/1", "1/1") if call != record[i]])
        for i in 9 + eldest:
            record[i] = "./."
    ill = study.copies(30, [[0]] * len(pedigrees)) >= copies
    settings = study.write(folder, ill, ("0,1,1", "0,0,1")[copies - 1]) | {"test": "npl-pairs", "error_rate": 0.005}
    scanner.scan(out=folder / f"{name}.zarr", large_families="split", max_bits=10, **settings)
    for family, genes in enumerate(study.genes):
        for gene in np.unique(genes[30, untyped:]):
            bearers, calls = [[gene] * (i == family) for i in range(len(pedigrees))], dict.fromkeys(eldest, "./.")
            study.add("other" if gene else "causal", 30_000_001 + 1000 * family + gene, bearers, calls=calls)
    start, vcf = time.process_time(), study.write_vcf(folder / "all.vcf")
    found = scanner.variants(folder / f"{name}.zarr", vcf=vcf, region="1:25000000-35000000").id.tolist()
    bits, others = [pedigree.bits() for pedigree in pedigrees], sum(record[2] == "other" for record in study.records)
    print(f"{name}, {min(bits)} to {max(bits)} bits: {found.count('causal')} of {len(bits)} causes and", end=" ")
    print(f"{found.count('other')} of {others} others; {(time.process_time() - start) / len(bits):.1f} s a family")


def large_candidates(folder):
    rng = np.random.default_rng(2)
    drawn = [tests.large.kindred(rng, 4, (2, 5)) for _ in range(40)]
    candidates(folder, "dominant", [each for each in drawn if each.bits() > 30][:8], 8, 1)
    cousins = [None, None, (0, 1), (0, 1), None, None, *[(2, 4)] * 2, *[(5, 3)] * 2, *[(6, 8)] * 4, *[(7, 9)] * 4]
    candidates(folder, "recessive", [plain.pedigree_of(cousins)] * 8, 6, 2)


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
            "example": lambda: example(*sys.argv[2:], Path(scratch)),
            "candidates": lambda: large_candidates(Path(scratch)),
            "search": lambda: search(Path(scratch)),
        }[sys.argv[1]]()
