"""Base pairs from the input to tables, peaks, BED, plots and ranges."""

import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import scanner
from scanner.batch.store.job import JobStore
from scanner.batch.work.repair import repair_scan
from scanner.cli.main import app
from scanner.cli.summary import print_peaks
from scanner.errors import InputError
from scanner.linkage.options import PositionOptions
from scanner.linkage.regions import position_bp, select_loci
from scanner.report.tables.intervals import bp_between
from tests.formats.samples import (
    arguments,
    as_bed,
    as_merlin,
    as_vcf,
    files,
    read,
    sibships,
    simulate,
    vcf_lines,
    write,
)
from tests.support import ROOT, tsv_rows

CHILDREN = 6


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """An affected father's six children. One has a crossover after 10 Mb and another after 20 Mb.

    Markers are 1 Mb apart. The map has 2 cM per Mb up to 15 Mb, and then 1.
    """
    folder, names = tmp_path_factory.mktemp("family"), [f"c{i}" for i in range(CHILDREN)]
    rows = ["f dad 0 0 1 2", "f mum 0 0 2 1", *(f"f {name} dad mum 1 {2 - i % 2}" for i, name in enumerate(names))]
    records = []
    for mb in range(1, 31):
        has_allele = [
            (i % 2 == 0) != ((i, mb <= 10) == (0, True) or (i, mb > 20) == (1, True)) for i in range(CHILDREN)
        ]
        records.append(f"chr7 {mb}000000 v{mb} A G . . . GT 0/1 0/0 " + " ".join(f"0/{+own}" for own in has_allele))
    return files(folder, ped="\n".join(rows), model="phenotype 0.0001 0,1,1 dominant") | {
        "vcf": write(folder / "f.vcf", vcf_lines(["dad", "mum", *names], records)),
        "genetic_map": write(folder / "map", ["chr bp cM", "7 1000000 2", "7 15000000 30", "7 30000000 45"]),
    }


@pytest.fixture(scope="module")
def store(family):
    path = family["vcf"].with_name("scan.zarr")
    scanner.scan(**family, test="parametric", thin=False, error_rate=0, grid=1, out=path)
    return path


def test_positions_between_markers_are_interpolated(store):
    rows = tsv_rows(command("results", store))
    assert list(rows[0])[-1] == "position_bp"
    assert [row["position_bp"] for row in rows] == [str(500_000 * max(cm, 2 * cm - 30)) for cm in range(2, 46)]
    assert tsv_rows(command("results", store, "--per-family"))[1]["position_bp"] == "1500000"


def test_a_flat_peak_is_its_whole_plateau(store, capsys, tmp_path):
    [peak] = tsv_rows(command("results", store, "--peaks"))
    assert float(peak["lod"]) == pytest.approx((CHILDREN - 1) * np.log10(2), abs=1e-3)
    expected = {"support_start_bp": 10e6, "support_stop_bp": 21e6, "plateau_start_cm": 22, "plateau_stop_cm": 35}
    expected |= {"plateau_start_bp": 11e6, "plateau_stop_bp": 20e6}
    assert {name: float(peak[name]) for name in expected} == expected
    assert scanner.peaks(store).iloc[0][list(expected)].to_dict() == expected
    print_peaks(str(store))
    scanner.write_report(store, tmp_path / "page.html")
    for text in (capsys.readouterr().out, (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert "chromosome 7 from 22.0 to 35.0 cM (11.00 to 20.00 Mb)" in text and "10.00 to 21.00" in text


def test_bed_counts_from_zero_and_names_contigs_as_the_vcf_does(store, tmp_path):
    command("results", store, "--out", tmp_path / "peaks.bed")
    line = "chr7 9999999 21000000 phenotype:parametric:LOD=1.51 151 . 10999999 20000000"
    assert (tmp_path / "peaks.bed").read_text() == line.replace(" ", "\t") + "\n"
    assert command("results", store, "--format", "bed", "--min-lod", 2) == ""


@pytest.mark.parametrize(
    "ends", [("12Mb", "16 mb"), ("12000kb", "16,000,000bp"), ("12000000", "16000000"), ("24", "31cM")]
)
def test_a_range_in_any_unit(store, family, ends):
    wanted, (start, stop) = [24, 25, 26, 27, 28, 29, 30, 31], ends
    rows = tsv_rows(command("results", store, "--start", start, "--stop", stop))
    assert [float(row["position_cm"]) for row in rows] == wanted
    options = PositionOptions.pick(PositionOptions(grid=1, start=start, stop=stop).plain())  # as a store keeps them
    assert select_loci(read(family), options)[0][0].position_cm.tolist() == wanted


def test_a_scan_of_a_range_gives_the_whole_scans_values(store, family):
    part = scanner.scan(**family, test="parametric", thin=False, error_rate=0, grid=1, start="9.5Mb", stop="12Mb")
    whole = scanner.open_results(store).isel(position=slice(17, 23))
    np.testing.assert_array_equal(part.position_bp, whole.position_bp)
    np.testing.assert_allclose(part.lod, whole.lod)
    rows = tsv_rows(command("two-point", *arguments(family), "--no-thin", "--start", "29Mb"))
    assert [row["position_bp"] for row in rows] == ["29000000", "30000000"]


@pytest.mark.parametrize(
    ("start", "stop", "said"),
    [
        ("40", "45Mb", "--start 40 is in cM, but the other end"),
        ("2Mb", "1Mb", "--start 2Mb lies beyond --stop 1Mb"),
        ("4,500Mb", None, "Give a number of cM, or base pairs"),
        ("-1Mb", None, "Give a number of cM, or base pairs"),
        ("1e999", None, "Give a number of cM, or base pairs"),
        ("31Mb", None, "They run from 1,000,000 to 30,000,000 bp"),
    ],
)
def test_ranges_that_make_no_sense(family, start, stop, said):
    with pytest.raises(InputError, match=said):
        select_loci(read(family), PositionOptions(start=start, stop=stop))


def test_a_huge_stop_alone_is_still_in_cm(family):
    [loci], [warning] = select_loci(read(family), PositionOptions(start=0, stop=5_000_000))
    assert len(loci.position_cm) == 30 and "give 5000000bp" in warning.message


def test_markers_at_one_cm_keep_their_own_base_pairs(family, tmp_path):
    flat = write(tmp_path / "map", ["chr bp cM", "7 1000000 0", "7 5000000 4", "7 9000000 4", "7 30000000 25"])
    study = read(family, genetic_map=flat)
    [loci], _ = select_loci(study, PositionOptions(steps=1, start="6Mb", stop="7.5Mb"))
    assert position_bp(loci).tolist() == [6e6, 6.5e6, 7e6, 7.5e6]
    assert np.isnan(study.chromosomes[0].base_pairs_at(np.array([-1.0, 26]))).all()


def test_an_interval_holds_every_base_pair_within():
    bp, first, last = np.array([np.nan, 5, 9, 7, np.nan]), np.array([0, 2, 4]), np.array([3, 2, 4])
    np.testing.assert_array_equal(bp_between(bp, first, last), [[5, 9, np.nan], [9, 9, np.nan]])


def test_a_plot_has_a_scale_of_megabases(store):
    [scale] = scanner.plot(store, start="10Mb", stop="20Mb").axes[-1].child_axes
    ticks = dict(zip((float(label.get_text()) for label in scale.get_xticklabels()), scale.get_xticks(), strict=True))
    assert len(ticks) > 4 and all(cm == min(2 * mb, mb + 15) for mb, cm in ticks.items())


def test_which_inputs_have_base_pairs(tmp_path):
    sample = simulate(sibships(2), markers=3)
    merlin = as_merlin(sample, tmp_path)
    for settings in (as_bed(sample, tmp_path), as_vcf(sample, tmp_path) | {"cm_per_mb": None, "map": merlin["map"]}):
        assert read(settings).chromosomes[0].position_bp.tolist() == [1e6, 11e6, 21e6]
    assert read(merlin).chromosomes[0].position_bp is None


def test_a_released_store_has_none():
    old = ROOT / "tests" / "data" / "stores" / "format1.zarr"
    assert {(row["position_bp"], row["support_stop_bp"]) for row in tsv_rows(command("results", old, "--peaks"))} == {
        ("NA", "NA")
    }
    with pytest.raises(InputError, match="BED needs base pairs"):
        command("results", old, "--format", "bed")
    with pytest.raises(InputError, match="Chromosome X has no base pairs"):
        scanner.plot(old, chromosome="X", start="1Mb")
    assert scanner.peaks(scanner.open_results(old).drop_vars("position_bp")).position_bp.isna().all()


def test_lost_base_pairs_are_written_again(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    shutil.rmtree(copy / "position_bp")
    assert "computed again" in repair_scan(JobStore(copy))
    assert command("results", copy) == command("results", store)
