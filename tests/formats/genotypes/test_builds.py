"""A genetic map of another genome build than the genotypes."""

import itertools

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.maps.builds import HUMAN, build_findings
from tests.formats.samples import as_bed, files, finding, kinds, read, sibships, simulate, vcf_lines, write

PED = "f dad 0 0 1 1\nf mum 0 0 2 1\nf kid dad mum 1 2"


def vcf(path, length, *meta):
    first, _, *rest = vcf_lines(("dad", "mum", "kid"), ["chr1 5000000 a A G . . . GT 0/1 0/1 1/1"])
    return write(path, [first, *meta, f"##contig=<ID=chr1,length={length}>", *rest])


def genetic_map(folder, end):
    return write(folder / "genetic.map", ["chr position rate cM", "1 50000 1 0", f"1 {end} 1 280"])


@pytest.mark.parametrize(
    ("length", "end", "said"),
    [
        (248_956_422, 249_218_992, "genotypes fit GRCh38, but the map's ends fit GRCh37"),
        (249_250_621, 248_930_000, "genotypes fit GRCh37, but the map's ends fit GRCh38"),
        (195_154_279, 195_400_000, "has 195,154,279 base pairs, but its map runs to 195,400,000"),
        (248_956_422, 248_930_000, None),
        (249_250_621, 249_218_992, None),
        (249_250_621, 200_000_000, None),
        (5_000_001, 248_930_000, None),
    ],
)
def test_contig_lengths_against_the_maps_end(tmp_path, length, end, said):
    study = read(files(tmp_path, ped=PED), vcf=vcf(tmp_path / "v", length), genetic_map=genetic_map(tmp_path, end))
    assert said in finding(study, "builds-differ").message if said else "builds-differ" not in kinds(study)


def test_plinks_guess_at_a_length_is_no_evidence(tmp_path):
    path = vcf(tmp_path / "v", 240_000_001, "##source=PLINKv1.90")
    study = read(files(tmp_path, ped=PED), vcf=path, genetic_map=genetic_map(tmp_path, 248_930_000))
    assert "builds-differ" not in kinds(study)


@pytest.mark.parametrize(("own", "other"), list(itertools.product(HUMAN, repeat=2)))
def test_whole_genomes_need_no_stated_lengths(own, other):
    random = np.random.default_rng(0)
    markers, ends = ({c: n - random.integers(10**4, 3 * 10**5) for c, n in HUMAN[b].items()} for b in (own, other))
    assert [each.kind for each in build_findings(ends, markers, {}, human=True)] == ["builds-differ"] * (own != other)


def test_markers_far_past_the_maps_end(tmp_path):
    settings = as_bed(simulate(sibships(2)), tmp_path)
    assert (
        "1 (3.0 Mb)" in finding(read(settings, genetic_map=genetic_map(tmp_path, 48_000_000)), "map-ends-early").message
    )
    assert "map-ends-early" not in kinds(read(settings, genetic_map=genetic_map(tmp_path, 50_900_000)))


def test_vcfs_of_two_builds(tmp_path):
    paths = [vcf(tmp_path / "old.vcf", 249_250_621), vcf(tmp_path / "new.vcf", 248_956_422)]
    with pytest.raises(InputError, match=r"new.vcf: .* of GRCh38, but those of old.vcf are GRCh37's"):
        read(files(tmp_path, ped=PED), vcf=paths, cm_per_mb=1)
