"""Small simulated studies, and writers of each format that owe nothing to the product's."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from scanner.formats.options import InputOptions
from scanner.formats.read import read_study
from scanner.quality.options import CleaningOptions
from scanner.quality.prepare import prepare_study
from tests.support import ROOT


def sibships(count, children=2):
    """Rows of (family, person, father, mother, sex)."""
    rows = []
    for family in map(str, range(1, count + 1)):
        rows += [(family, "1", "0", "0", 1), (family, "2", "0", "0", 2)]
        rows += [(family, str(3 + child), "1", "2", 1 + child % 2) for child in range(children)]
    return rows


def cousins(count, children=2):
    rows = []
    for family in map(str, range(1, count + 1)):
        rows += [(family, "1", "0", "0", 1), (family, "2", "0", "0", 2), (family, "3", "1", "2", 1)]
        rows += [(family, "4", "1", "2", 2), (family, "5", "0", "0", 2), (family, "6", "0", "0", 1)]
        rows += [(family, f"a{child}", "3", "5", 1 + child % 2) for child in range(children)]
        rows += [(family, f"b{child}", "6", "4", 1 + child % 2) for child in range(children)]
    return rows


@dataclass
class Sample:
    people: list
    markers: list  # (chromosome, name, cM); base pairs are at 1 cM per Mb
    calls: np.ndarray  # [person, marker, 2], alleles from 1
    status: list = field(default_factory=list)  # 2 affected, 1 not, 0 unknown
    trait: list = field(default_factory=list)

    def row(self, family, person):
        return [row[:2] for row in self.people].index((family, person))

    def untype_founders(self):
        self.calls[[row[2] == "0" for row in self.people]] = 0
        return self


def simulate(people, chromosomes=("1",), markers=6, gap=10.0, alleles=2, seed=0, positions=None, haplotype=None):
    """Drop genes through `people`, parents first. `haplotype(random)` may draw founders' chromosomes."""
    random = np.random.default_rng(seed)
    cm = np.round(1 + gap * np.arange(markers) if positions is None else positions, 6)
    theta = np.concatenate([[0.5], 0.5 * (1 - np.exp(-np.diff(cm) / 50))])
    haplotype = haplotype or (lambda random: random.integers(1, alleles + 1, len(cm)))
    blocks = []
    for chromosome in chromosomes:
        genes = {}
        for family, person, father, mother, sex in people:
            pair = [
                haplotype(random)
                if parent == "0"
                else np.where(np.cumsum(random.random(len(cm)) < theta) % 2, *genes[family, parent])
                for parent in (father, mother)
            ]
            genes[family, person] = [pair[1], pair[1]] if chromosome == "X" and sex == 1 else pair
        blocks.append(np.array(list(genes.values()), np.int8).transpose(0, 2, 1))
    names = [(chromosome, f"m{chromosome}_{i}", float(at)) for chromosome in chromosomes for i, at in enumerate(cm)]
    status = [0 if row[2] == "0" else int(random.choice([1, 2, 2, 2])) for row in people]
    return Sample(list(people), names, np.concatenate(blocks, axis=1), status, random.normal(size=len(people)).round(3))


def in_ld(families, blocks, block_gap, inner_gap, seed=0):
    """Sib pairs with untyped parents, and blocks of five SNPs that are nearly copies of each other."""
    positions = (block_gap * np.arange(blocks)[:, None] + inner_gap * np.arange(5)).ravel() + 1

    def haplotype(random):
        return 1 + (np.repeat(random.random(blocks) < 0.4, 5) ^ (random.random(5 * blocks) < 0.02))

    return simulate(sibships(families), positions=positions, haplotype=haplotype, seed=seed).untype_founders()


def write(path, rows):
    lines = (row if isinstance(row, str) else " ".join(map(str, row)) for row in rows)
    path.write_text("".join(line + "\n" for line in lines), encoding="utf-8")
    return path


def base_pairs(cm):
    return round(cm * 1e6)


def as_merlin(sample, folder):
    rows = zip(sample.people, sample.status, sample.trait, sample.calls.tolist(), strict=True)
    return {
        "ped": write(folder / "m.ped", ([*p, s, t, *(f"{a}/{b}" for a, b in calls)] for p, s, t, calls in rows)),
        "dat": write(folder / "m.dat", ["A phenotype", "T height", *(f"M {name}" for _, name, _ in sample.markers)]),
        "map": write(folder / "m.map", sample.markers),
    }


def _heights(sample, folder):
    rows = (f"{person[0]},{person[1]},{value}" for person, value in zip(sample.people, sample.trait, strict=True))
    return write(folder / "heights.csv", ["FID,IID,height", *rows])


def _linkage_ped(sample, makeped=False):
    for (*ids, sex), status, calls in zip(sample.people, sample.status, sample.calls, strict=True):
        yield [*ids, *([0, 0, 0, sex, 0] if makeped else [sex]), status, *calls.ravel()]


def as_linkage(sample, folder, makeped=False):
    count, alleles = len(sample.markers) + 1, int(sample.calls.max())
    dat = [f"{count} 0 0 5", "0 0.0 0.0 0", range(1, count + 1), "1 2 # phenotype", "0.9 0.1", "1", "0.1 0.5 0.9"]
    for _, name, _ in sample.markers:
        dat += [f"3 {alleles} # {name}", [1 / alleles] * alleles]
    return {
        "ped": write(folder / "l.ped", _linkage_ped(sample, makeped)),
        "dat": write(folder / "l.dat", [*dat, "0 0", [0.1] * (count - 1), "1 0.1 0.45"]),
        "map": write(folder / "l.map", ["#Chr Genpos Marker", *((c, cm, name) for c, name, cm in sample.markers)]),
        "pheno": _heights(sample, folder),
        "freq": "all",
    }


def _plink_map(sample):
    return [(23 if c == "X" else c, name, cm, base_pairs(cm)) for c, name, cm in sample.markers]


def as_plink(sample, folder):
    return {
        "ped": write(folder / "p.ped", _linkage_ped(sample)),
        "map": write(folder / "p.map", _plink_map(sample)),
        "pheno": _heights(sample, folder),
    }


def _fam(sample, path):
    return write(path, ([*person, status or -9] for person, status in zip(sample.people, sample.status, strict=True)))


def as_bed(sample, folder):
    """The bim names allele 2 first, so a reader has to put the alleles in order."""
    write(folder / "b.bim", ([*row, 2, 1] for row in _plink_map(sample)))
    _fam(sample, folder / "b.fam")
    codes = np.array([1, 1, 3, 2, 0], np.uint8)[sample.calls.sum(axis=2).T]
    codes = np.pad(codes, ((0, 0), (0, -codes.shape[1] % 4))).reshape(len(codes), -1, 4)
    (folder / "b.bed").write_bytes(b"\x6c\x1b\x01" + (codes << [0, 2, 4, 6]).sum(axis=2).astype(np.uint8).tobytes())
    return {"bfile": folder / "b", "pheno": _heights(sample, folder)}


def as_pgen(sample, folder):
    import pgenlib

    alleles = int(sample.calls.max())
    variants = ([c, bp, name, "A", ",".join("CGT"[: alleles - 1]), cm] for c, name, cm, bp in _plink_map(sample))
    write(folder / "g.pvar", ["#CHROM POS ID REF ALT CM", *variants])
    people = ([*person, status or "NA"] for person, status in zip(sample.people, sample.status, strict=True))
    write(folder / "g.psam", ["#FID IID PAT MAT SEX PHENO1", *people])
    path, sizes = bytes(folder / "g.pgen"), (len(sample.people), len(sample.markers))
    with pgenlib.PgenWriter(path, *sizes, nonref_flags=False, allele_ct_limit=alleles) as writer:
        for calls in sample.calls.transpose(1, 0, 2):
            writer.append_alleles(np.where(calls, calls - 1, -9).astype(np.int32).ravel(), allele_ct=alleles)
    return {"pfile": folder / "g", "pheno": _heights(sample, folder)}


def vcf_lines(samples, records):
    """`records` are strings with blanks for tabs."""
    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in dict.fromkeys(record.split()[0] for record in records)),
        '##FILTER=<ID=poor,Description="Poor">',
        '##INFO=<ID=AF,Number=A,Type=Float,Description="Frequency">',
        '##INFO=<ID=AC,Number=A,Type=Integer,Description="Count">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Quality">',
        '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">',
    ]
    columns = " ".join(["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT", *samples])
    return header + ["\t".join(line.split()) for line in (columns, *records)]


def as_vcf(sample, folder):
    """Samples and records come in reverse order, and the untyped are absent."""
    typed = np.flatnonzero(sample.calls.any(axis=(1, 2)))[::-1]
    records = []
    for (chromosome, name, cm), calls in zip(sample.markers, sample.calls.transpose(1, 0, 2).tolist(), strict=True):
        haploid = [chromosome == "X" and row[4] == 1 for row in sample.people]
        words = ["/".join(".0123"[allele] for allele in calls[i][haploid[i] :]) for i in typed]
        alt = ",".join("CGT"[: sample.calls.max() - 1])
        records.append(f"chr{chromosome} {base_pairs(cm)} {name} A {alt} 50 PASS . GT {' '.join(words)}")
    return {
        "vcf": write(folder / "v.vcf", vcf_lines(["_".join(sample.people[i][:2]) for i in typed], records[::-1])),
        "ped": _fam(sample, folder / "v.fam"),
        "cm_per_mb": 1,
        "pheno": _heights(sample, folder),
    }


def as_bcf(sample, folder):
    import cyvcf2

    settings = as_vcf(sample, folder)
    source = cyvcf2.VCF(settings["vcf"])
    writer = cyvcf2.Writer(str(folder / "v.bcf"), source, mode="wb")
    for variant in source:
        writer.write_record(variant)
    writer.close()
    return settings | {"vcf": folder / "v.bcf"}


def files(folder, **contents):
    """Write each keyword's text to a file with that ending, and return them as settings."""
    return {name: write(folder / f"study.{name}", [text]) for name, text in contents.items()}


def pipeline(case, vcf, ped="p.ped"):
    """The settings for one of the small studies in data/pipelines."""
    folder = ROOT / "tests" / "data" / "pipelines" / case
    return {"vcf": folder / vcf, "ped": folder / ped, "cm_per_mb": 1}


def read(settings, **more):
    return read_study(InputOptions(**settings | more))


def prepare(settings, traits=(), **more):
    return prepare_study(InputOptions.pick(settings | more), CleaningOptions.pick(settings | more), traits)


def arguments(settings):
    return list(itertools.chain.from_iterable(("--" + name.replace("_", "-"), v) for name, v in settings.items()))


def kinds(study):
    return {finding.kind for finding in study.findings}


def finding(study, kind):
    [found] = [finding for finding in study.findings if finding.kind == kind]
    return found


def assert_same(study, other):
    """Equal in all that an analysis sees. Alleles may have other names."""
    assert study.families == other.families
    for one, two in zip(study.chromosomes, other.chromosomes, strict=True):
        assert (one.name, one.markers, one.x_linked) == (two.name, two.markers, two.x_linked)
        np.testing.assert_array_equal(one.genotypes, two.genotypes)
        for name in ("position_cm", "female_cm", "male_cm", "frequencies"):
            np.testing.assert_allclose(getattr(one, name), getattr(two, name), rtol=1e-12)
    for name in ("traits", "affections", "covariates"):
        np.testing.assert_equal(dict(getattr(study, name)), dict(getattr(other, name)))


def slip(folder, **settings):
    """Settings for a folder of tests/data/tables; those that name one of its files become paths."""
    folder = ROOT / "tests" / "data" / "tables" / folder
    return {name: folder / v if (folder / str(v)).is_file() else v for name, v in settings.items()}


def as_solar(sample, folder):
    """A marker file and a Haldane map for each chromosome, in a column order of SOLAR's own."""
    rows = zip(sample.people, sample.status, strict=True)
    people = (f"{p},{fa},{mo},{'?MF'[sex]},{f},,{status}" for (f, p, fa, mo, sex), status in rows)
    settings = {
        "ped": write(folder / "s.ped", ["id,fa,mo,sex,famid,mztwin,aff", *people]),
        "pheno": _heights(sample, folder),
    }
    for chromosome in dict.fromkeys(c for c, _, _ in sample.markers):
        own = [i for i, marker in enumerate(sample.markers) if marker[0] == chromosome]
        lines = [",".join(["FAMID", "ID", *(sample.markers[i][1] for i in own)])]
        for person, calls in zip(sample.people, sample.calls[:, own].tolist(), strict=True):
            lines.append(",".join([*person[:2], *(f"{a}/{b}" for a, b in calls)]))
        positions = [f"{chromosome} haldane", *(sample.markers[i][1:] for i in own)]
        settings.setdefault("solar_markers", []).append(write(folder / f"markers.{chromosome}", lines))
        settings.setdefault("solar_map", []).append(write(folder / f"map.{chromosome}", positions))
    return settings
