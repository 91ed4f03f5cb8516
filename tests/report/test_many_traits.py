import copy
import gc
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import scanner
from scanner.batch.results import read_results
from scanner.batch.scan_reader import ScanReader
from scanner.batch.work.scan import ScanWorkload
from scanner.cli.summary import print_peaks
from scanner.report.page.render import render_page
from scanner.report.strongest import highest_peaks
from scanner.report.verdict import finding
from scanner.study.findings import Finding
from tests.report.studies import MANY, Page, files, many_traits


def table(command, *arguments):
    return pd.DataFrame(json.loads(command("results", *arguments, "--format", "json")[0]))


def in_small_pieces(monkeypatch):
    def workload(store):
        made = ScanWorkload(store)
        count = len(made.summary["analyses"])
        vars(made)["analysis_blocks"] = [range(start, min(start + 23, count)) for start in range(0, count, 23)]
        return made

    monkeypatch.setattr("scanner.batch.results.ScanWorkload", workload)
    sizes = {
        "batch.scan_reader._MOST_MAXIMA": 4000,
        "batch.scan_reader._MOST_OBSERVED": 60,
        "batch.results._PIECE_VALUES": 100,
        "report.tables.dataset._LARGE": 0,
        "report.tables.dataset.VALUES_AT_ONCE": 150,
        "report.tables.curves.VALUES_AT_ONCE": 200,
        "report.tables.columns._SHARES_AT_ONCE": 300,
        "report.tables.columns._FAMILY_ROWS": 120,
        "report.tables.export._BATCH": 50,
    }
    for name, size in sizes.items():
        monkeypatch.setattr(f"scanner.{name}", size)


@pytest.mark.parametrize(
    "options", ["", "--separate --format json", "--per-family --trait t3 --trait t30 --format csv", "--trait t22"]
)
def test_tables_do_not_depend_on_the_pieces(store, command, monkeypatch, options):
    whole = command("results", store("many"), *options.split())
    in_small_pieces(monkeypatch)
    assert command("results", store("many"), *options.split()) == whole


@pytest.mark.parametrize("name", ["many", "many-observed", "several"])
def test_a_lazy_dataset_is_the_same(store, monkeypatch, name):
    whole = scanner.open_results(store(name))
    peaks, drawn = scanner.peaks(whole), scanner.plot(whole, trait=whole.trait.item(1))
    in_small_pieces(monkeypatch)
    lazy = scanner.open_results(store(name))
    pd.testing.assert_frame_equal(scanner.peaks(lazy), peaks)
    for ours, theirs in zip(
        scanner.plot(lazy, trait=whole.trait.item(1)).axes[0].lines, drawn.axes[0].lines, strict=True
    ):
        np.testing.assert_array_equal(ours.get_xydata(), theirs.get_xydata())
    points = {name: xr.DataArray([2, 0, 2], dims="point") for name in ("trait", "position")}
    for choice in (
        {"trait": [2, 0, 2], "position": slice(None, None, -3)},
        {"trait": 2, "test": 0},
        {"trait": []},
        points,
    ):
        xr.testing.assert_identical(lazy.isel(choice), whole.isel(choice))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy.isel(trait=1))), whole.isel(trait=1))
    changed = copy.deepcopy(lazy)
    changed["lod"][0] = 0
    assert changed.lod[0].sum() == 0
    assert not lazy.lod.variable._in_memory
    xr.testing.assert_identical(lazy.load(), whole)


def test_a_temporary_store_lasts_as_long_as_its_lazy_results(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    whole = scanner.scan(**files("mixed"), seed=1)
    in_small_pieces(monkeypatch)
    part = scanner.scan(**files("mixed"), seed=1).isel(trait=1)
    gc.collect()
    xr.testing.assert_identical(part.compute(), whole.isel(trait=1))
    del part
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_lazy_results_never_come_from_another_job(store, tmp_path, monkeypatch):
    in_small_pieces(monkeypatch)
    lazy = scanner.open_results(shutil.copytree(store("many-observed"), tmp_path / "s"))
    scanner.scan(**many_traits(tmp_path), test="he", out=tmp_path / "s", overwrite=True)
    with pytest.raises(scanner.ScannerError, match="overwritten"):
        lazy.lod.load()


@pytest.mark.parametrize(("name", "column"), [("many", "q_genomewide"), ("many-observed", "q_genomewide_asymptotic")])
def test_q_is_of_each_traits_genome_wide_p_within_its_test(store, command, name, column):
    peaks, positions = table(command, store(name), "--peaks"), scanner.open_results(store(name)).sizes["position"]
    for columns in (list(peaks), list(scanner.peaks(store(name)))):
        assert columns[columns.index("support_stop_cm") + 1] == column
    np.testing.assert_array_equal(scanner.peaks(store(name))[column], peaks[column])
    for _, own in peaks.groupby("test"):
        top = own.drop_duplicates("trait")
        p = top.p_genomewide if name == "many" else np.minimum(top.p_asymptotic * positions, 1)
        np.testing.assert_allclose(top[column], stats.false_discovery_control(p))
        assert top[column].min() < 0.5
        assert (own.groupby("trait")[column].diff().dropna() >= 0).all()
    assert table(command, store(name), "--peaks", "--estimator", "ratio")[column].equals(peaks[column])
    assert column not in table(command, store(name))


def test_an_impossible_effect_gets_no_asymptotic_q_and_helps_no_other_trait(store, monkeypatch):
    before, whole = read_results(store("many-observed")), ScanReader.rows
    freak = np.argsort(before.overview.z)[0]
    expected = before.q.min(axis=1)

    def with_freak(self, names, analyses):
        arrays = whole(self, names, analyses)
        for name, values in zip(names, arrays, strict=True):
            if value := {"z": 10, "lod": 21.7, "effect": 30, "p_asymptotic": 7.6e-24}.get(name):
                values[analyses == freak, 0] = value
        return arrays

    monkeypatch.setattr(ScanReader, "rows", with_freak)
    after = read_results(store("many-observed"))
    assert np.isnan(after.q[freak, 0])
    np.testing.assert_array_equal(np.nanmin(after.q, axis=1), expected)


def test_no_q_without_several_traits_or_without_any_p(store, command, tmp_path):
    assert not any(name.startswith("q_") for name in table(command, store("peak"), "--peaks"))
    models = {"model": tmp_path / "m"}
    models["model"].write_text("disease 0.01 0.05,0.8,0.8 a\ndisease 0.1 0.05,0.05,0.8 b\n")
    results = scanner.scan(**files("mixed") | models, trait="disease", test="parametric", out=tmp_path / "s")
    assert results.q_genomewide_asymptotic.isnull().all()
    assert "discovery" not in render_page(read_results(tmp_path / "s"))


def test_the_summary_shows_the_strongest_and_counts_the_rest(store, command, capsysbinary):
    top = table(command, store("many"), "--peaks").drop_duplicates(["trait", "test"])
    strongest = top.sort_values(["genomewide_count", "z"], ascending=[True, False]).head(20)
    print_peaks(str(store("many")))
    out, error = (text.decode() for text in capsysbinary.readouterr())
    listed = dict.fromkeys(tuple(line.split()[:2]) for line in out.split("\n\n")[0].splitlines()[1:])
    assert list(listed) == list(zip(strongest.trait, strongest.test, strict=True))
    assert f"20 strongest of {2 * MANY} analyses" in out
    own = top.query("test == 'he'")
    counts = (
        f"{(own.q_genomewide <= 0.05).sum()} of {MANY}. With genome-wide P ≤ 0.05: {(own.p_genomewide <= 0.05).sum()},"
    )
    assert f"Traits of he with q ≤ 0.05: {counts}" in out
    assert "99 replicates cannot give a q of 0.05 or less unless 8 or more traits" in error
    assert "needs 799 replicates" in error
    assert len(out.splitlines()) < 60 and len(error.splitlines()) < 10


def test_the_report_shows_the_strongest_and_counts_the_rest(store):
    html = render_page(read_results(store("many-observed")), pedigrees=False)
    page = Page(html)
    assert f"strongest of {MANY} analyses" in page.text("finding")
    assert "Bonferroni" in page.text("finding")
    assert page.rows["peaks"][0][-1] == "q asymptotic"
    assert len({row[0] for row in page.rows["peaks"][1:]}) == 20
    data = json.loads(html.split('type="application/json">')[1].split("</script>")[0])
    assert {curve["name"].split()[0] for curve in data["curves"]} == {row[0] for row in page.rows["peaks"][1:]}
    assert f"Linkage to {MANY} quantitative traits was tested" in page.text("methods")
    assert "Benjamini Y" in page.text("methods")


def test_a_peak_that_chance_explains_among_the_traits_is_not_called_significant(store):
    results = read_results(store("many"))
    top = highest_peaks(results)[0]
    results.genomewide.high[:] = 0.01
    for q, p, words in [(0.3, 0.3, "not as one of 40 analyses"), (0.05, 0.3, "shows"), (0.3, 0.05, "shows")]:
        results.q[:], results.studywide.p[:] = q, p
        assert words in finding(results, top)[0]


def test_caveats_of_many_traits_are_gathered_and_listed(store, monkeypatch):
    def review(analyses, *_):
        return [Finding("odd", f"{trait} is odd.", "warning", 1) for trait, _ in analyses]

    monkeypatch.setattr("scanner.batch.overview.review_observed", review)
    results = read_results(store("many-observed"))
    assert [(each.kind, each.count) for each in results.caveats] == [("odd", MANY)]
    page = Page(render_page(results, pedigrees=False))
    assert "t39 is odd" in page.text("checks")
    assert "t39 is odd" not in page.text("finding")


def test_too_many_curves_are_refused(store, command, tmp_path):
    with pytest.raises(scanner.InputError, match="80 curves are too many"):
        command("plot", store("many"), "--out", tmp_path / "p.png")
