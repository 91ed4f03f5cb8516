"""What a map's columns are in, and the two sexes' positions."""

import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import as_vcf, files, finding, kinds, read, sibships, simulate, write

STUDY = {"ped": "f 1 0 0 1 1/2 1/2\nf 2 0 0 2 1/2 1/2\nf 3 1 2 1 1/1 1/1", "dat": "M a\nM b"}


@pytest.fixture
def with_map(tmp_path):
    return lambda text, **options: read(files(tmp_path, **STUDY, map=text), **options)


@pytest.fixture
def with_references(tmp_path):
    """Markers at 1 and 11 Mb."""

    def build(maps, chromosome="1", **options):
        paths = [write(tmp_path / name, [text]) for name, text in maps.items()]
        settings = as_vcf(simulate(sibships(2), (chromosome,), markers=2), tmp_path)
        return read(settings, cm_per_mb=None, genetic_map=paths, **options)

    return build


def last(study):
    [own] = study.chromosomes
    return pytest.approx([own.position_cm[-1], own.female_cm[-1], own.male_cm[-1]])


@pytest.mark.parametrize("options", [{}, {"map_unit": "cm"}])
def test_base_pairs_are_no_positions_of_a_sex(with_map, with_references, options):
    with pytest.raises(InputError, match=r"line 1: The female position is 1,000,000.*base pairs"):
        with_map("1 a 0 1000000 1000200\n1 b 10 9000000 9000200", **options)
    with pytest.raises(InputError, match="line 3: The male position is 9,000,000"):
        with_references({"m": "chr bp cM female male\n1 1000000 0 0 0\n1 11000000 10 12 9000000"}, **options)


def test_the_sexes_must_fit_their_average(with_map):
    assert "sex-maps-doubtful" in kinds(with_map("1 a 0 0 0\n1 b 10 0.14 0.06"))
    assert "sex-maps-doubtful" not in kinds(with_map("1 a 0 0 0\n1 b 10 19 2"))
    assert "sex-maps-doubtful" not in kinds(with_map("X a 0 0 0\nX b 10 10 0"))
    with pytest.raises(InputError, match="both cM and Morgans"):
        with_map("chr marker cM female_Morgans male_Morgans\n1 a 0 0 0\n1 b 10 0.14 0.06")


@pytest.mark.parametrize("header", ["", "CHROMOSOME MARKER POSITION\n", "chr marker cM female male\n"])
@pytest.mark.parametrize("above", [0, 80])
def test_the_sexes_positions_may_start_on_a_later_row(with_map, header, above):
    others = "".join(f"2 other{i} {i}\n" for i in range(above))
    study = with_map(f"{header}{others}1 a 0\n1 b 10 14 6")
    assert last(study) == [10, 14, 6]
    assert finding(study, "sex-positions-lacking").count == 1


def test_a_remark_after_a_row_is_no_position(with_map):
    assert last(with_map("1 a 0\n1 b 10 # moved")) == [10, 10, 10]


@pytest.mark.parametrize("heading", ["cM", "Genetic_Map(cM)", "centiMorgans"])
def test_a_genetic_map_headed_cm_is_in_cm(with_references, heading):
    study = with_references({"m": f"chr bp {heading}\n1 1000000 0\n1 11000000 20"}, map_unit="morgans")
    assert last(study) == [20] * 3 and "map-unit-differs" in kinds(study)


def test_the_option_mends_a_heading_that_is_plainly_wrong(with_references, with_map):
    maps = {"m": "chr bp cM\n1 1000000 0\n1 11000000 0.2"}
    with pytest.raises(InputError, match="give --map-unit morgans"):
        with_references(maps)
    for study in (
        with_references(maps, map_unit="morgans"),
        with_map("chr marker cM\n1 a 0\n1 b 0.2", map_unit="morgans"),
    ):
        assert last(study) == [20] * 3 and "map-unit-differs" in kinds(study)


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        *((name, 1e6) for name in ("PositionMb", "POSMB", "physmb", "megabases", "Mega_base", "MidpointMbp", "Mb")),
        *((name, 1e3) for name in ("PositionKb", "kilobases", "poskbp")),
        *((name, 1) for name in ("bases", "PositionBp")),
    ],
)
def test_the_unit_of_a_physical_position(with_map, heading, size):
    text = f"chr marker {heading}\n1 a {1e6 / size:.0f}\n1 b {9e6 / size:.0f}"
    assert last(with_map(text, cm_per_mb=2)) == [18] * 3
    with pytest.raises(InputError, match="base pairs"):
        with_map(text)


@pytest.mark.parametrize("names", [("X_par1", "X_par2"), ("PAR1", "PAR2"), ("X", "X"), ("", "")])
def test_maps_of_the_pseudoautosomal_regions_are_passed_over(with_references, names):
    def rows(name, start, end, cm):
        return f"{'chr' if name else ''} bp cM\n{name} {start} 0\n{name} {end} {cm}"

    maps = {
        "chrX_par1.txt": rows(names[0], 10_000, 2_700_000, 20),
        "chrX_nonPAR.txt": rows("X", 1_000_000, 11_000_000, 8),
        "chrX_par2.txt": rows(names[1], 155_700_000, 156_000_000, 1),
    }
    assert last(with_references(maps, "X")) == [8] * 3
    np.testing.assert_raises(InputError, with_references, maps | {"again": maps["chrX_nonPAR.txt"]}, "X")


def test_rows_of_a_genetic_map_that_lack_a_position_are_named(with_references):
    study = with_references({"g.txt": "chr bp cM\n1 1000000 0\n1 2000000 NA\n1 NA 3\n1 11000000 8\nY 5 NA"})
    assert last(study) == [8] * 3 and finding(study, "map-rows-incomplete").details == ("line 3", "line 4")
