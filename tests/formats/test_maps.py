import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import (
    as_bed,
    as_merlin,
    as_plink,
    as_vcf,
    finding,
    kinds,
    read,
    sibships,
    simulate,
    write,
)


@pytest.fixture
def with_map(tmp_path):
    settings = as_merlin(simulate(sibships(2), markers=3), tmp_path)

    def build(text, **options):
        write(settings["map"], [text.replace("A ", "m1_0 ").replace("B ", "m1_1 ").replace("C ", "m1_2 ")])
        return read(settings, **options)

    return build


@pytest.mark.parametrize(
    "text",
    [
        "1 C 25\n1 A 0\n1 spare 7\n1 B 10.5",
        "CHROMOSOME MARKER POSITION\nchr1 A 0\nChr01 B 10.5\n1 C 25",
        "Some other words\n1 A 0\n1 B 10.5\n1 C 25",
        "1 0 A \n1 10.5 B \n1 25 C ",
        "#Chr Genpos Marker Physpos Nr\n01 0 A \n01 10.5 B \n01 25 C ",
        "Our map, 2nd edition\n\nMarker,Position (cM),Chr\nA ,0,1\n,,\nB ,10.5,1\nC ,25,1",
        "chr;name;cM\n1;A ;0\n1;B ;10,5\n1;C ;25",
        "chr name position cM\n1 A 1000 0\n1 B 9000000 10.5\n1 C 30000000 25",
        "chr\t\tname\tcM\n1\tA \t0\n1\tB \t\t10.5\n1 C 25",
        "1 A 0 1000\n1 B 10.5 9000000\n1 C 25 30000000",
        "chr name Morgans\n1 A 0\n1 B 0.105\n1 C 0.25",
        "1 0 A 2000000 1\n1 10.5 B 9000000 2\n1 25 C 30000000 3",
        "# build 37\n1 A 0\n# 1 B 7\n1 B 10.5\n# the long arm\n1 C 25",
        "1 A 0\n# chr marker cM\n1 B 10.5\n1 C 25",
        "1 A 0\n1 B 10.5\nchr marker cM\n1 C 25",
        "# a note\n" * 60 + "# marker chr cM\nA 1 0\nB 1 10.5\nC 1 25",
        "1 M1_0 0\n1 M1_1 10.5\n1 M1_2 25",
    ],
)
def test_layouts(with_map, text):
    [chromosome] = with_map(text).chromosomes
    assert (chromosome.name, chromosome.markers) == ("1", ("m1_0", "m1_1", "m1_2"))
    np.testing.assert_allclose([chromosome.position_cm, chromosome.male_cm], [[0, 10.5, 25]] * 2)


@pytest.mark.parametrize(
    "text",
    [
        "1 A 0 0 0\n1 B 10 14 6\n1 C 20 28 12",
        "CHROMOSOME MARKER POSITION\n1 A 0 0 0\n1 B 10 14 6\n1 C 20 28 12",
        "Chromosome Haldane Name Male Female\n1 0 A 0 0\n1 10 B 6 14\n1 20 C 12 28",
        "1 0 A 0 0\n1 10 B 14 6\n1 20 C 28 12",
        "#build 37\n1 A 0 0 0\n1 B 10 14 6\n1 C 20 28 12",
        "Chr Name Map.h.m Map.h.f\n1 A 0 0\n1 B 6 14\n1 C 12 28",
    ],
)
def test_sex_specific_maps(with_map, text):
    [c] = with_map(text).chromosomes
    assert [c.position_cm.tolist(), c.female_cm.tolist(), c.male_cm.tolist()] == [[0, 10, 20], [0, 14, 28], [0, 6, 12]]


@pytest.mark.parametrize("mark", ["#", "# ", "#\t"])
def test_a_marker_in_a_comment_is_left_out(with_map, mark):
    study = with_map(f"1\tA \t0\n{mark}1\tB \t10\n1\tC \t25")
    assert finding(study, "markers-not-on-map").details == ("m1_1",)


@pytest.mark.parametrize("header", ["CHR MARKER KOSAMBI", "# chr marker Kosambi", "#chr probe Kosambi"])
@pytest.mark.parametrize("comment", ["#short arm", "# chromosome 1", "# marker positions", "#"])
def test_a_comment_does_not_hide_the_header_above_it(with_map, header, comment):
    cm = with_map(f"{header}\n{comment}\n1 A 0\n1 B 30").chromosomes[0].position_cm
    assert (1 - np.exp(-cm[1] / 50)) / 2 == pytest.approx(np.tanh(0.6) / 2)


def test_kosambi_keeps_the_recombination_fractions(with_map):
    rows = "1 A 3\n1 B 13\n1 C 43"
    for study in (with_map("CHR MARKER KOSAMBI\n" + rows), with_map(rows, map_function="kosambi")):
        cm = study.chromosomes[0].position_cm
        np.testing.assert_allclose((1 - np.exp(-np.diff(cm) / 50)) / 2, np.tanh([0.2, 0.6]) / 2)
        assert cm[0] == 3 and "kosambi-map" in kinds(study)
    with pytest.raises(InputError, match="both Haldane and Kosambi"):
        with_map("CHR MARKER KOSAMBI\n" + rows, map_function="haldane")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 rs1 0\n1 rs2 5", "No marker is on the map. The data have m1_0, m1_1, m1_2; the map has rs1, rs2"),
        ("1 A 0\n1 B 5\n1 A 9", "line 3: Marker m1_0 has another position on line 1"),
        ("1 A 0\n1 B five", "line 2: The position is 'five'"),
        ("1 A 0\n1 B ", "line 2: The row has 2 columns"),
        ("1 A 0 9 0\n1 B 5 4 6", "another order on the female map"),
        ("1 A 1000000\n1 B 9000000", "look like base pairs"),
        ("Y A 0\nMT B 5\n0 C 0", "No marker is left: there are 1 on Y"),
    ],
)
def test_faults(with_map, text, message):
    with pytest.raises(InputError, match=message):
        with_map(text)


def test_markers_that_are_left_out_are_counted(with_map):
    study = with_map("1 A 0\nchrM B 0")
    assert study.chromosomes[0].markers == ("m1_0",)
    assert finding(study, "markers-not-on-map").details == ("m1_2",)
    assert "mitochondrial" in finding(study, "markers-left-out").message


def test_base_pairs_in_a_merlin_map(with_map):
    study = with_map("1 A 1000000\n1 B 9000000\n1 C 9500000", cm_per_mb=2)
    assert study.chromosomes[0].position_cm.tolist() == [2, 18, 19]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("plink.map", "1 . 0 5000000\n1 . 30 15000000\n1 . 35 25000000"),
        ("hapmap.txt", "Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)\nchr1\t5000000\t3\t0\nchr1\t15000000\t.5\t30\n"),
        ("map_chr1_b37.txt", "position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n5000000 3 0\n15000000 .5 30\n"),
        ("all.gmap", "pos\tchr\tcM\n15000000\t1\t30\n5000000\t1\t0\n25000000\t1\t35"),
    ],
)
@pytest.mark.parametrize("option", ["genetic_map", "map"])
def test_interpolation(tmp_path, name, text, option):
    text += {"hapmap.txt": "chr1\t25000000\t0\t35", "map_chr1_b37.txt": "25000000 0 35"}.get(name, "")
    settings = as_vcf(simulate(sibships(2), ("1", "2"), markers=4), tmp_path)  # at 1, 11, 21 and 31 Mb
    study = read(settings, cm_per_mb=None, **{option: write(tmp_path / name, [text])})
    [chromosome] = study.chromosomes
    np.testing.assert_allclose(chromosome.position_cm, [-4 * 1.75, 18, 33, 35 + 6 * 1.75])
    assert (finding(study, "markers-beyond-map").count, finding(study, "markers-not-on-map").count) == (2, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("position rate(cM/Mb) cM\n1 1 0\n9000000 1 9", "names no chromosome"),
        ("1 a 5 1000\n1 b 3 9000000", "line 2: On chromosome 1 the cM fall"),
        ("7 a 0 1000\n7 b 9 9000000", "The genetic map has chromosomes 7"),
        ("1 a 0\n1 b 9", "needs both base pairs and cM"),
        ("chr position recomb\n1 1000 0\n1 9000000 9", "line 1: The headings chr, position, recomb do not say"),
        ("1 a 0 1000\n1 b 0.09 9000000", "look like Morgans"),
    ],
)
def test_faulty_genetic_maps(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(as_bed(simulate(sibships(2)), tmp_path), genetic_map=write(tmp_path / "reference", [text]))


@pytest.mark.parametrize(("writer", "name"), [(as_bed, "b.bim"), (as_plink, "p.map")])
@pytest.mark.parametrize(
    ("scale", "message", "mend"),
    [
        (0, "all zero", {"cm_per_mb": 1}),
        (0.01, "look like Morgans", {"map_unit": "morgans"}),
        (1e6, "look like base pairs", {"cm_per_mb": 1}),
    ],
)
def test_a_cm_column_in_another_unit(tmp_path, writer, name, scale, message, mend):
    settings = writer(simulate(sibships(2), ("1", "2")), tmp_path)
    rows = [line.split() for line in (tmp_path / name).read_text().splitlines()]
    write(tmp_path / name, ([*row[:2], float(row[2]) * scale, *row[3:]] for row in rows))
    with pytest.raises(InputError, match=message):
        read(settings)
    np.testing.assert_allclose(read(settings, **mend).chromosomes[1].position_cm, [1, 11, 21, 31, 41, 51])


def test_a_zero_among_real_cm_is_unknown(tmp_path):
    settings = as_bed(simulate(sibships(2)), tmp_path)
    (tmp_path / "b.bim").write_text((tmp_path / "b.bim").read_text().replace(" 31.0 ", " 0 "))
    assert finding(read(settings), "markers-not-on-map").details == ("m1_3",)


def test_a_vcf_needs_a_map_or_a_rate(tmp_path):
    sample = simulate(sibships(2))
    settings = as_vcf(sample, tmp_path) | {"cm_per_mb": None}
    with pytest.raises(InputError, match="no cM"):
        read(settings)
    by_name = write(tmp_path / "named.map", [(c, name, 2 * cm) for c, name, cm in sample.markers[1:]])
    assert read(settings, map=by_name).chromosomes[0].position_cm.tolist() == [22, 42, 62, 82, 102]


@pytest.mark.parametrize("step", [1, -1])
def test_each_genetic_map_has_its_own_unit(tmp_path, step):
    settings = as_vcf(simulate(sibships(2), ("1", "2"), markers=2), tmp_path)  # at 1 and 11 Mb
    maps = [
        write(tmp_path / "first.txt", ["chr bp Morgans", "1 1000000 0", "1 11000000 0.2"]),
        write(tmp_path / "second.txt", ["chr bp cM", "2 1000000 0", "2 11000000 20"]),
    ]
    study = read(settings, cm_per_mb=None, genetic_map=maps[::step])
    np.testing.assert_allclose([chromosome.position_cm for chromosome in study.chromosomes], [[0, 20]] * 2)
