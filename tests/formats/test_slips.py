"""What spreadsheets, data frames and slips of the hand do to files and options."""

import gzip

import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import as_merlin, as_vcf, files, finding, kinds, prepare, read, sibships, simulate, write

PED = "f 1 0 0 1 1/2 1/2\nf 2 0 0 2 1/2 1/2\nf 3 1 2 1 1/1 1/2\nf 4 1 2 2 2/2 1/2"
STUDY = {"ped": PED, "dat": "M a\nM b", "map": "1 a 10\n1 b 20"}


@pytest.mark.parametrize("nobody", ["0.0", "NaN", "N/A", "#N/A", "NULL", "-9.0"])
def test_a_data_frames_word_for_no_parent(tmp_path, nobody):
    settings = as_vcf(simulate(sibships(2)), tmp_path)
    rows = [line.split() for line in settings["ped"].read_text().splitlines()]
    table = [",".join([*row[:2], *(nobody if cell == "0" else cell for cell in row[2:4]), *row[4:]]) for row in rows]
    assert read(settings, ped=write(tmp_path / "ped.csv", table)).families == read(settings).families


@pytest.mark.parametrize("unknown", ["NaN", "#N/A", "N/A", "NULL", "?", "-", "-9", "---", "unknown"])
def test_an_unknown_chromosome_is_not_scanned(tmp_path, unknown):
    study = read(files(tmp_path, **STUDY | {"map": f"marker chr cM\na 1 10\nb {unknown} 20"}))
    assert [chromosome.markers for chromosome in study.chromosomes] == [("a",)]
    assert finding(study, "markers-left-out").count == 1


@pytest.mark.parametrize(("file", "row"), [("ped", "#N/A 5 1 2 1 1/1 1/1"), ("map", "#REF! c 30"), ("dat", "#NAME?")])
def test_a_formula_error_is_no_comment(tmp_path, file, row):
    with pytest.raises(InputError, match=rf"study.{file}, line \d: .* a spreadsheet's error"):
        read(files(tmp_path, **STUDY | {file: f"{STUDY[file]}\n{row}"}))
    read(files(tmp_path, **STUDY | {file: f"{STUDY[file]}\n#NOTE! a comment"}))


@pytest.mark.parametrize("mark", ["", ",", ".", " ", "'"])
@pytest.mark.parametrize("units", [[], ["\tbp\tcM/Mb\tcM"]])
def test_a_genetic_map_with_thousands_and_a_row_of_units(tmp_path, mark, units):
    rows = [f"1\t{bp:,}\t9\t{cm}".replace(",", mark) for bp, cm in ((10**6, 6), (41 * 10**6, 86))]
    reference = write(tmp_path / "reference.tsv", ["chr\tPosition(bp)\tRate\tMap(cM)", *units, *rows])
    settings = files(tmp_path, **STUDY | {"map": "chr marker bp\n1 a 11000000\n1 b 21000000"})
    np.testing.assert_allclose(read(settings, genetic_map=reference).chromosomes[0].position_cm, [26, 46])


@pytest.mark.parametrize(("heading", "level"), [("age", "warning"), ("Affected", "note"), ("PHENO1", None)])
def test_the_heading_of_a_pedigrees_sixth_column_is_not_lost(tmp_path, heading, level):
    settings = as_vcf(simulate(sibships(2)), tmp_path)
    ped = write(tmp_path / "headed.ped", [f"FID IID PAT MAT SEX {heading}", settings["ped"].read_text()])
    found = [each for each in read(settings, ped=ped).findings if each.kind == "phenotype-column"]
    assert [(each.level, heading in each.message) for each in found] == [(level, True)] * bool(level)


@pytest.mark.parametrize(("sexes", "differing"), [("M F M F", 0), ("1 2 2 1", 2), ("m NA female ?", 1), ("0 1 0 1", 0)])
def test_a_tables_sexes_are_compared_with_the_pedigrees(tmp_path, sexes, differing):
    table = ["ID,sex,height", *(f"{i},{sex},17{i}" for i, sex in enumerate(sexes.split(), start=1))]
    study = read(files(tmp_path, **STUDY), pheno=write(tmp_path / "t.csv", table))
    assert sum(each.count for each in study.findings if each.kind == "sex-differs-in-table") == differing


@pytest.mark.parametrize(
    ("code", "values", "warned"),
    [("A", "0101", True), ("A", "1122", False), ("T", "1129", True), ("T", "1212", True), ("T", "0123", False)],
)
def test_an_affection_status_in_another_code(tmp_path, code, values, warned):
    rows = [f"{k}{row} {value}" for k in range(3) for row, value in zip(PED.splitlines(), values, strict=True)]
    study = prepare(files(tmp_path, **STUDY | {"ped": "\n".join(rows), "dat": f"M a\nM b\n{code} ill"}))
    assert ("trait-coding" in kinds(study)) == warned


def test_filters_that_do_not_apply_say_so(tmp_path):
    settings = as_merlin(simulate(sibships(2)), tmp_path)
    assert "--thin-cm" in finding(prepare(settings, thin_cm=20), "idle-settings").message
    assert "--min-gq" in finding(prepare(settings, min_gq=30), "idle-settings").message
    assert "idle-settings" not in kinds(prepare(settings, thin_cm=2, thin=True))


def test_a_short_map_of_known_unit_is_not_called_morgans(tmp_path):
    settings = files(tmp_path, **STUDY | {"map": "1 a 1\n1 b 2"})
    assert "Morgans" in finding(prepare(settings), "short-map").message
    assert "Morgans" not in finding(prepare(settings, map_unit="cm"), "short-map").message


def test_messages_name_the_likely_slip(tmp_path):
    settings = files(tmp_path, **STUDY)
    for slip, mend in (
        ({"freq": "founder"}, "one of all, founders, equal"),
        ({"cm_per_mb": 1}, "Omit it if the map is in cM"),
        ({"ped": write(tmp_path / "headed.ped", ["FID IID PAT MAT SEX a b", PED])}, "Put # before"),
    ):
        with pytest.raises(InputError, match=mend):
            read(settings | slip)


def test_a_small_gzipped_vcf_that_is_cut_short_is_called_so(tmp_path):
    settings = as_vcf(simulate(sibships(9)), tmp_path)
    (cut := tmp_path / "cut.vcf.gz").write_bytes(gzip.compress(settings["vcf"].read_bytes())[:-40])
    with pytest.raises(InputError, match="cut short"):
        read(settings, vcf=cut)


def test_a_split_names_whom_it_leaves_out_as_people_not_as_a_count(tmp_path):
    settings = as_merlin(simulate(sibships(1, children=5), alleles=4), tmp_path)
    study = prepare(settings, max_bits=6, large_families="split")
    assert any("left out despite having data: person " in each.message for each in study.findings)


def test_people_above_a_header_are_not_taken_for_a_title(tmp_path):
    settings = as_vcf(simulate(sibships(2)), tmp_path)
    rows, header = settings["ped"].read_text().splitlines(), "FID IID PAT MAT SEX PHENO"
    commented = write(tmp_path / "commented.fam", [*rows[:4], f"# {header}", "# family 2", *rows[4:]])
    assert read(settings, ped=commented).families == read(settings).families
    with pytest.raises(InputError, match="line 5: Sex is 'SEX'"):
        read(settings, ped=write(tmp_path / "joined.fam", [*rows[:4], header, *rows[4:]]))


@pytest.mark.parametrize("in_pedigree", [False, True])
def test_u_beside_n_may_mean_unknown(tmp_path, in_pedigree):
    settings = as_vcf(simulate(sibships(1)), tmp_path) | {"pheno": ()}
    people = [" ".join(map(str, row)) for row in sibships(1)]

    def status(words, **options):
        rows = [f"{person} {word}" for person, word in zip(people, words, strict=True)]
        table = write(tmp_path / "table.txt", ["FID IID PAT MAT SEX phenotype", *rows])
        paths = {"ped": table} if in_pedigree else {"ped": write(tmp_path / "plain.fam", people), "pheno": table}
        return read(settings | paths, **options).affections["phenotype"]

    np.testing.assert_equal(status("AUUA"), [1, 0, 0, 1])
    np.testing.assert_equal(status("YNUY", missing="U"), [1, 0, np.nan, 1])
    with pytest.raises(InputError, match=r"line 4: .*phenotype is 'U'. That is ambiguous"):
        status("YNUY")


def test_rows_below_end_are_counted(tmp_path):
    assert "rows-after-end" not in kinds(read(files(tmp_path, **STUDY | {"ped": f"{PED}\nend\n# done"})))
    study = read(files(tmp_path, **STUDY | {"ped": f"{PED}\nend\n{PED.replace('f', 'g')}\nend"}))
    assert [family.name for family in study.families] == ["f"]
    assert finding(study, "rows-after-end").details == ("line 6", "line 7", "line 8", "line 9")
