"""scanner check and scanner export."""

from tests.formats.samples import arguments, as_merlin, assert_same, prepare, read, sibships, simulate, write
from tests.support import run_scanner


def with_an_error(folder):
    sample = simulate(sibships(3, children=3), alleles=4)
    sample.calls[5:10, 2] = [[1, 2], [3, 4], [1, 3], [1, 1], [2, 4]]
    return as_merlin(sample, folder)


def test_check_reads_a_job_file_and_reports(tmp_path):
    with_an_error(tmp_path)
    job = write(tmp_path / "job.toml", ['ped = "m.ped"', 'dat = "m.dat"', 'map = "m.map"', "replicates = 10"])
    report = run_scanner("check", job).stdout
    for text in ("3 of 4", "s a replicate", "family 2, marker m1_2: person 4", "height: 15 measured", "unlikely"):
        assert text in report


def test_check_describes_a_large_family_and_then_refuses_it(tmp_path):
    done = run_scanner("check", *arguments(with_an_error(tmp_path)), "--max-bits", 3, status=2)
    assert "1 Mendelian error" in done.stdout and "family 1 has 4 bits" in done.stderr


def test_export_is_clean_and_overwrites_nothing_unasked(tmp_path):
    settings = with_an_error(tmp_path)
    command = ["export", *arguments(settings), "--out"]
    assert "Mendelian" in run_scanner(*command, tmp_path / "clean", status=0).stderr
    exported = {ending: tmp_path / f"clean.{ending}" for ending in ("ped", "dat", "map", "freq")}
    assert_same(prepare(exported), prepare(settings))
    assert not read(exported).chromosomes[0].genotypes[2, 5:10].any()
    assert "--overwrite" in run_scanner(*command, tmp_path / "clean", status=2).stderr
    assert "one of the input files" in run_scanner(*command, tmp_path / "m", "--overwrite", status=2).stderr


def test_a_scan_reports_what_was_dropped(tmp_path):
    done = run_scanner("run", *arguments(with_an_error(tmp_path)), "--out", tmp_path / "store")
    assert "1 Mendelian error" in done.stderr


def test_export_refuses_a_folder_as_the_prefix(tmp_path):
    done = run_scanner("export", *arguments(with_an_error(tmp_path)), "--out", tmp_path, status=2)
    assert "folder" in done.stderr
