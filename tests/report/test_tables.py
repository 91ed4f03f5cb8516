import csv
import io
import json
import math
import os
import stat
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scanner
from scanner.errors import InputError
from scanner.report.files import replacing
from scanner.report.tables.export import spreadsheet_text, write_table
from scanner.report.wording import p_empirical, p_point, threshold_text
from scanner.significance.empirical import empirical_p
from scanner.significance.thresholds import Threshold
from tests.report.studies import FAMILIES, MARKERS, TRAIT, files
from tests.support import run_scanner, tsv_rows

CONTRACT = """chromosome position_cm marker trait test statistic z lod effect information p_asymptotic replicates
pointwise_count p_pointwise p_pointwise_low p_pointwise_high genomewide_count p_genomewide p_genomewide_low
p_genomewide_high"""


def test_columns_are_the_contracts(store, command):
    rows = tsv_rows(command("results", store("peak"))[0])
    assert list(rows[0]) == [*CONTRACT.split(), "position_bp"]
    assert len(rows) == 2 * 44
    assert all(float(row["p_genomewide"]) == (int(row["genomewide_count"]) + 1) / 201 for row in rows)
    assert {row["p_pointwise"] for row in tsv_rows(command("results", store("bare"))[0])} == {"NA"}


@pytest.mark.parametrize(
    ("options", "keeps"),
    [
        ("--trait raw --trait disease", lambda row: row["trait"] != "trait"),
        ("--trait raw --test he", lambda row: (row["trait"], row["test"]) == ("raw", "he")),
        ("--chromosome chr02", lambda row: row["chromosome"] == "2"),
        (
            "--chromosome 1 --start 10 --stop 25",
            lambda row: row["chromosome"] == "1" and 10 <= float(row["position_cm"]) <= 25,
        ),
    ],
)
@pytest.mark.parametrize("kind", [[], ["--peaks"], ["--per-family"], ["--peaks", "--per-family"]])
def test_a_filter_only_leaves_rows_out(store, command, options, keeps, kind):
    every = tsv_rows(command("results", store("several"), *kind)[0])
    chosen = tsv_rows(command("results", store("several"), *kind, *options.split())[0])
    assert chosen == [row for row in every if keeps(row)]
    assert chosen or "--peaks" in kind


def test_peaks_and_their_families(store, command):
    every = pd.DataFrame(json.loads(command("results", store("several"), "--format", "json")[0]))
    peaks = pd.DataFrame(json.loads(command("results", store("several"), "--format", "json", "--peaks")[0]))
    shares = pd.DataFrame(tsv_rows(command("results", store("several"), "--peaks", "--per-family")[0]))
    assert len(peaks) == 5 * 2
    for peak in peaks.itertuples():
        same = "trait == @peak.trait and test == @peak.test and chromosome == @peak.chromosome"
        curve, own = every.query(same), shares.query(same)
        assert peak.z == curve.z.max()
        near = curve.position_cm[curve.lod >= peak.lod - 1]
        assert peak.support_start_cm == max(near.min() - 5, curve.position_cm.min())
        assert peak.support_stop_cm == min(near.max() + 5, curve.position_cm.max())
        assert own.contribution.astype(float).sum() == pytest.approx(getattr(peak, own.scale.iloc[0]))


@pytest.mark.parametrize("name", ["several", "parametric", "bare", "region"])
def test_formats_agree_to_the_last_digit(store, command, tmp_path, name):
    for ending in ("tsv", "csv", "json", "parquet"):
        assert command("results", store(name), "--out", tmp_path / f"r.{ending}")[0] == ""
    expected = tsv_rows((tmp_path / "r.tsv").read_text())
    assert list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines())) == expected

    def typed(column, text):
        if text == "NA":
            return None
        return text if column in ("chromosome", "marker", "trait", "test", "scope") else float(text)

    values = [{column: typed(column, text) for column, text in row.items()} for row in expected]
    records = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert [{k: -math.inf if v == "-Infinity" else v for k, v in row.items()} for row in records] == values
    table = pytest.importorskip("pyarrow.parquet").read_table(tmp_path / "r.parquet")
    assert table.to_pylist() == values
    assert str(table.schema.field("genomewide_count").type) == "int64"
    assert (name == "parametric") == any(row["lod"] == -math.inf for row in values)


@pytest.mark.parametrize("kind", [[], ["--per-family"]])
def test_no_peak_in_a_region_gives_an_empty_table(store, command, tmp_path, kind):
    empty = ("results", store("peak"), "--peaks", "--chromosome", 3, "--start", 90, *kind)
    assert command(*empty)[0].count("\n") == 1
    assert json.loads(command(*empty, "--format", "json")[0]) == []
    command(*empty, "--out", tmp_path / "r.parquet")
    assert len(pd.read_parquet(tmp_path / "r.parquet").trait) == 0


def test_a_trait_names_all_its_disease_models(store, command):
    def traits(name):
        return {row["trait"] for row in tsv_rows(command("results", store("parametric"), "--trait", name)[0])}

    assert traits("ill") == {"ill:full", "ill:partial"}
    assert traits("ill:full") == {"ill:full"}


def test_names_stay_text(store, command):
    rows = tsv_rows(command("results", store("odd"), "--per-family")[0])
    assert [{row[name] for row in rows} for name in ("family", "marker", "trait")] == [{*FAMILIES}, {*MARKERS}, {TRAIT}]
    sheet = command("results", store("odd"), "--per-family", "--format", "csv")[0]
    assert sheet.startswith("\ufeffchromosome")
    rows = list(csv.DictReader(io.StringIO(sheet[1:])))
    assert {row["family"] for row in rows} == {"<b>bold", "'=1+1", "'007", "'1e5", "Müller", '"quoted",', "'@x", "12"}
    assert {row["marker"] for row in rows} == {"<!--<script>", "'SEPT2", "_$a_$", "'1:200", "'-m", "'+m"}
    assert min(float(row["contribution"]) for row in rows) < 0


def test_a_nearest_marker_that_is_not_ascii_gets_a_byte_order_mark(command, tmp_path):
    renamed = {ending: tmp_path / path.name for ending, path in files("mixed").items()}
    for ending, path in renamed.items():
        path.write_text(files("mixed")[ending].read_text().replace("m1_", "µ1_"), encoding="utf-8")
    scanner.scan(**renamed, trait="trait", grid=7, out=tmp_path / "s")
    sheet = command("results", tmp_path / "s", "--peaks", "--format", "csv")[0]
    assert sheet.startswith("\ufeff")
    assert "µ1_" in sheet


def test_numbers_are_written_as_python_prints_them():
    random = np.random.default_rng(0)
    edges = [0.0, -0.0, 1.0, 1e-4, 9.99e-5, 1e9 - 0.5, 1e10 + 0.5, 1e16, 5e-324, math.inf, -math.inf, math.nan]
    values = np.concatenate([edges, random.normal(size=5000) * 10.0 ** random.integers(-8, 20, 5000), edges])
    write_table([{"x": values}], file := io.BytesIO(), "tsv")
    assert file.getvalue().decode().split() == ["x", *(repr(value).replace("nan", "NA") for value in values.tolist())]


def test_what_a_spreadsheet_would_alter():
    altered = [
        "\t=1",
        "1-2",
        "3/4",
        "1.10",
        "2310009E13",
        "123456789012",
        "MARCH1",
        "1-Dec",
        "TRUE",
        "5%",
        "'a",
        "#N/A",
    ]
    assert [text for text in altered if spreadsheet_text(text) != f"'{text}"] == []
    kept = ["0", "22", "X", "rs123", "D1S2345", "hm-r", "12A", "1_5", "E1", "May", "marker1", "chr1:200"]
    assert [text for text in kept if spreadsheet_text(text) != text] == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--trait Raw", "Did you mean 'raw'"),
        ("--test lrt", "This scan ran hm-r, he, kc-all"),
        ("--trait disease --test he", "disease was not scanned with he"),
        ("--chromosome 9", "There are: 1, 2"),
        ("--start 5", "one chromosome"),
        ("--chromosome 1 --start 500", "No position lies"),
        ("--start 5 --stop 1", "Swap"),
        ("--format xlsx", "one of tsv"),
        ("--estimator best", "plus-one"),
        ("--out {}/study.ped", ".tsv or .csv"),
        ("--out {}/absent/r.csv", "No such file"),
    ],
)
def test_bad_options(store, command, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        command("results", store("several"), *options.format(tmp_path).split())
    assert list(tmp_path.iterdir()) == []


def test_bad_options_exit_with_2(store):
    done = run_scanner("results", store("peak"), "--trait", "nothing", status=2)
    assert (done.stdout, done.stderr[:6]) == ("", "Error:")


@pytest.mark.parametrize("form", ["tsv", "parquet"])
def test_a_closed_pipe_is_quiet(store, form):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "scanner", "results", store("several"), "--per-family", "--format", form]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    path = tmp_path / "r.tsv"
    path.write_text("old")
    path.chmod(0o600)
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
    with replacing(path) as file:
        file.write(b"new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o600)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 10**7), st.floats(0, 1), st.booleans())
def test_rounding_never_claims_more(replicates, share, sequential):
    count = int(replicates * share**4)
    values = empirical_p([[count]], replicates, sequential=sequential)
    text = p_empirical(values, (0, 0), replicates)
    p, low, high = map(float, text.translate(str.maketrans("()", "  ")).replace(" to ", " ").split())
    assert values.high[0, 0] * (1 - 1e-9) <= high <= values.high[0, 0] * 1.11
    assert low <= values.low[0, 0] * (1 + 1e-9)
    assert np.sign(p - 0.05) == np.sign(values.p[0, 0] - 0.05)


@pytest.mark.parametrize(
    ("estimator", "texts"),
    [
        ("plus-one", ["0.0025 (0 to 0.0092)", "0.0050 (6.3e-05 to 0.014)"]),  # 1 − 0.025^(1/400) is 0.00918
        ("ratio", ["< 0.0025 (0 to 0.0092)", "0.0025 (6.3e-05 to 0.014)"]),
    ],
)
def test_no_replicate_and_one_are_on_one_scale(estimator, texts):
    assert [p_empirical(empirical_p([[0, 1]], 400, estimator), (0, count), 400) for count in (0, 1)] == texts


def test_wording_of_known_values():
    assert p_empirical(empirical_p([[90]], 100_000, "ratio"), (0, 0), 100_000) == "0.00090 (0.00072 to 0.0012)"
    assert [p_point(p) for p in (0.0503, 0.04996, 0.05, 0.4, 0.998, 1.0)] == [
        "0.0503",
        "0.04996",
        "0.050",
        "0.40",
        "0.998",
        "1",
    ]
    below = Threshold("suggestive", -1.0, -2.0, math.inf)
    assert threshold_text(below, "hm-r") == "0.00 (0.00 or more)"
    assert threshold_text(below, "parametric") == "-0.22 (-0.87 or more)"
