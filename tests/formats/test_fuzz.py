"""Damaged files give a study that keeps its promises, or a clear error."""

import random
import re

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.formats.people import roster as people
from scanner.formats.text import decoding as text
from scanner.study.pedigree import MALE
from tests.formats import samples
from tests.formats.samples import files, prepare, read, sibships, simulate, write

WORDS = [
    *[
        "0",
        "1",
        "2",
        "3",
        "4",
        "23",
        "-1",
        "-9",
        "0.5",
        "1,5",
        "1e999",
        "1e99",
        "1e-320",
        "nan",
        "x",
        "X",
        "NA",
        ".",
        "/",
        "#",
        "<<",
        "M",
        "T",
        "A",
        "Z",
        "S2",
        "E",
        "*",
        '"',
        ";",
        ",",
        "é",
        "²",
        "٣",
        "end",
        "sep=",
    ],
    *[
        "",
        " ",
        "\t",
        "\n",
        "\r",
        "\0",
        "\x1c",
        "9" * 30,
        "99999999",
        "{}",
        "./.",
        "0/1/1",
        "\u200b",
        "45y",
        "id",
        "fid",
        "basepair",
    ],
]


def merlin_in_full(sample, folder):
    settings = samples.as_merlin(sample, folder)
    freq = [line for _, name, _ in sample.markers for line in (f"M {name}", "F 0.4 0.6")]
    model = "phenotype 0.1 * label\nheight < 1 0,0.5,1\nOTHERWISE 0,1,1"
    return settings | {"freq": write(folder / "m.freq", freq)} | files(folder, model=model)


def makeped_without_map(sample, folder):
    return samples.as_linkage(sample, folder, makeped=True) | {"map": None, "freq": None}


def bed_with_genetic_map(sample, folder):
    rows = ["chr position rate cM", *(f"{c} {bp}000000 1 {bp}" for c in ("1", "X") for bp in (1, 9, 40))]
    return samples.as_bed(sample, folder) | {"genetic_map": write(folder / "reference", rows)}


def vcf_batches(sample, folder):
    """Two files that share a sample, with filters on calls, and a genetic map."""
    settings = samples.as_vcf(sample, folder)
    header, *rows = (line.split() for line in settings["vcf"].read_text().splitlines() if not line.startswith("##"))
    paths = []
    for name, own in (("a", slice(9, 14)), ("b", slice(13, None))):
        records = [" ".join([*row[:7], "AF=0.4 GT:FT:GQ", *(f"{call}:PASS:40" for call in row[own])]) for row in rows]
        paths.append(write(folder / f"{name}.vcf", samples.vcf_lines(header[own], records)))
    genetic_map = bed_with_genetic_map(sample, folder)["genetic_map"]
    return settings | {"vcf": paths, "freq_info": "AF", "cm_per_mb": None, "genetic_map": genetic_map}


def solar_with_frequencies(sample, folder):
    return samples.as_solar(sample, folder) | {
        "freq": write(folder / "s.freq", (f"{m[1]} 1 0.4 2 0.6" for m in sample.markers))
    }


def joined_alleles(sample, folder):
    settings = samples.as_merlin(sample, folder)
    return settings | {"ped": write(settings["ped"], [settings["ped"].read_text().replace("/", "")])}


def makeped_with_merlin_data(sample, folder):
    dat = write(folder / "k.dat", ["A phenotype", *(f"M {name}" for _, name, _ in sample.markers)])
    return samples.as_linkage(sample, folder, makeped=True) | {"dat": dat}


def headed_tables(sample, folder):
    """No family column, stated columns, units, and a map with a rate and only the two sexes."""
    people = [
        (f"{f}_{p}", *(x if x == "0" else f"{f}_{x}" for x in (fa, mo)), sex) for f, p, fa, mo, sex in sample.people
    ]
    table = (f"{i},{person[0]},{30 + i}y,{'ab'[i % 2]}" for i, person in enumerate(people))
    rows = (f"{c} {bp}000000 1.5 {2 * bp} {bp}" for c in ("1", "X") for bp in (1, 9, 40))
    return samples.as_vcf(sample, folder) | {
        "ped": write(folder / "h.ped", ["id fid mid sex aff site", *((*person, 2, "north") for person in people)]),
        "pheno": write(folder / "h.csv", ["id,IID,age,ill", *table]),
        "genetic_map": write(folder / "h.map", ["chr pos cM_Mb female male", *rows]),
        "cm_per_mb": None,
        "column": ["ill=binary:a/b", "site=categorical"],
    }


def damaged(content, chance):
    if chance.random() < 0.15:
        at = chance.randrange(len(content))
        return content[:at] + chance.choice([b"", chance.randbytes(2) + content[at + 1 :]])
    pieces = re.split(r"(\s+|,)" if chance.random() < 0.7 else r"(?<=\n)", content.decode("latin-1"))
    for _ in range(chance.choice([1, 1, 2, 5])):
        pieces[chance.randrange(len(pieces))] = chance.choice(WORDS if chance.random() < 0.7 else pieces)
    return "".join(pieces).encode()


def assert_sound(study):
    for chromosome in study.chromosomes:
        calls = chromosome.genotypes
        assert calls.shape == (len(chromosome.markers), study.first_row[-1], 2)
        assert ((calls[..., 0] == 0) == (calls[..., 1] == 0)).all()
        np.testing.assert_allclose(chromosome.frequencies.sum(axis=1), 1)
        assert all((p[row[row > 0] - 1] > 0).all() for p, row in zip(chromosome.frequencies, calls, strict=True))
        for cm in (chromosome.position_cm, chromosome.female_cm, chromosome.male_cm):
            assert np.isfinite(cm).all() and (np.diff(cm) >= 0).all()
        if chromosome.x_linked:
            assert study.sex.all() and (np.ptp(calls[:, study.sex == MALE], axis=2) == 0).all()
    for family in study.families:
        assert all(max(family.pedigree.father[p], family.pedigree.mother[p]) < p for p in range(len(family.people)))


WRITERS = [
    merlin_in_full,
    solar_with_frequencies,
    joined_alleles,
    makeped_with_merlin_data,
    headed_tables,
    samples.as_linkage,
    makeped_without_map,
    samples.as_plink,
    bed_with_genetic_map,
    samples.as_vcf,
    vcf_batches,
    samples.as_pgen,
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("writer", WRITERS)
def test_damage(writer, tmp_path, rounds=150, seed=1):
    rounds //= 2 if writer in (joined_alleles, makeped_with_merlin_data, solar_with_frequencies, headed_tables) else 1
    chromosomes = ("1",) if writer is makeped_without_map else ("1", "X")
    settings = writer(simulate(sibships(2), chromosomes, markers=3), tmp_path)
    assert_sound(prepare(settings))
    rounds //= 2 if writer in (vcf_batches, samples.as_pgen) else 1  # they share most of their code with others
    chance, refused = random.Random(seed), 0
    for _ in range(rounds):
        path = chance.choice(InputOptions(**settings).files())
        content = path.read_bytes()
        path.write_bytes(damaged(content, chance))
        try:
            assert_sound(prepare(settings))
        except InputError:
            refused += 1
        path.write_bytes(content)
    assert 0 < refused < rounds


@pytest.mark.parametrize(
    "content", [None, b"", b"\x1f\x8b\x08 cut", b"\x00\x01\x02\x03", b"PK\x03\x04", b"\xff\xfe\x00"]
)
@pytest.mark.parametrize("name", ["ped", "dat", "map", "freq", "model", "pheno"])
def test_absent_empty_and_binary_files(name, content, tmp_path):
    path = tmp_path / "bad"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match="bad"):
        read(samples.as_merlin(simulate(sibships(1)), tmp_path), **{name: path})


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (text, "MAX_LINE_CHARACTERS", "over 3 characters"),
        (people, "MAX_FAMILY_SIZE", "line 4: Family 1 has over 3 people"),
    ],
)
def test_limits(module, limit, message, monkeypatch, tmp_path):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match=message):
        read(samples.as_merlin(simulate(sibships(1)), tmp_path))
