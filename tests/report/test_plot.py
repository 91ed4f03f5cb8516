import warnings
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import scanner
from scanner.batch.results import read_results
from scanner.errors import InputError
from scanner.report.style import styled
from tests.report.studies import CHROMOSOME, MARKERS, TRAIT


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_three_formats(store, command, tmp_path):
    for ending in ("png", "svg", "pdf"):
        command(
            "plot", store("peak"), "--out", tmp_path / f"p.{ending}", "--width", 127, "--height", 50.8, "--dpi", 100
        )
    assert imread(tmp_path / "p.png").shape[:2] == (200, 500)
    assert "trait (hm-r)" in list(ElementTree.parse(tmp_path / "p.svg").getroot().itertext())
    pdf = (tmp_path / "p.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    with pytest.raises(InputError, match=r"\.png or \.svg or \.pdf"):
        command("plot", store("peak"), "--out", tmp_path / "p.jpg")


def test_a_region_shows_the_results_own_numbers(store):
    results = read_results(store("peak"))
    axes = scanner.plot(store("peak"), trait="disease", chromosome="chr3", start=20, stop=60).axes[0]
    rows = (results.chromosome == "3") & (results.position_cm >= 20) & (results.position_cm <= 60)
    curve, five, suggestive = axes.lines[:3]
    np.testing.assert_array_equal(curve.get_xydata(), np.column_stack([results.position_cm, results.lod[1]])[rows])
    # Of 200 replicates, the tenth highest.
    assert five.get_ydata()[0] == pytest.approx(np.sort(results.maxima[:, :, 1].max(axis=1))[-10] ** 2 / 2 / np.log(10))
    assert suggestive.get_ydata()[0] < five.get_ydata()[0]
    assert legend(axes) == ["disease (kc-all)", "5% genome-wide threshold", "Suggestive threshold"]
    assert [text.get_text() for text in axes.texts] == results.marker[rows].tolist()


def test_the_genome_breaks_between_chromosomes(store):
    axes = scanner.plot(store("peak"), trait="trait").axes[0]
    x = axes.lines[0].get_xdata()
    assert np.isnan(x).sum() == 3
    assert (np.diff(x[~np.isnan(x)]) > 0).all()
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2", "3", "4"]


def test_the_legend_says_what_thresholds_are(store):
    assert "5% region-wide threshold" in legend(scanner.plot(store("region")).axes[0])
    assert not any("threshold" in label for label in legend(scanner.plot(store("bare")).axes[0]))
    stopped = scanner.open_results(store("peak")).assign_attrs(state="cancelled")
    assert "5% genome-wide threshold (unfinished: 200 replicates)" in legend(scanner.plot(stopped).axes[0])
    assert "unfinished: 16 replicates" in legend(scanner.plot(store("unfinished")).axes[0])[-1]


def test_noise_is_not_blown_up_and_minus_infinity_is_marked(store):
    assert scanner.plot(store("no-peak")).axes[0].get_ylim()[1] > 3
    axes = scanner.plot(store("parametric"), test="parametric").axes[0]
    assert axes.get_ylim()[0] == -4
    assert [line.get_xdata().tolist() for line in axes.lines if line.get_marker() == "v"] == [[30.0]]


@pytest.mark.parametrize("name", ["several", "region", "bare", "parametric", "unstarted"])
def test_nothing_is_cut_off(store, name):
    figure = scanner.plot(store(name), width=85, information=True, dpi=130)
    with warnings.catch_warnings(action="error"):
        assert figure._repr_png_().startswith(b"\x89PNG")
    with styled():
        drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert page.contains(*drawn.p0) and page.contains(*drawn.p1)


def test_one_position(store):
    axes = scanner.plot(store("peak"), trait="trait", chromosome=3, start=40, stop=40).axes[0]
    assert (axes.lines[0].get_marker(), axes.lines[0].get_xdata().tolist()) == ("o", [40])


def test_no_two_curves_of_a_panel_share_a_colour(store):
    one = scanner.open_results(store("peak")).sel(trait=["trait"], test=["hm-r"])

    def traits(count):
        return xr.concat([one.assign_coords(trait=[f"t{n}"]) for n in range(count)], "trait", data_vars="minimal")

    panels = [
        [line.get_color() for line in axes.lines if len(line.get_xdata()) > 2] for axes in scanner.plot(traits(12)).axes
    ]
    assert [len(set(colours)) for colours in panels] == [7, 5]
    with pytest.raises(InputError, match="too many"):
        scanner.plot(traits(71))


def test_names_stay_text_whatever_the_users_style(store, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        scanner.plot(store("odd"), chromosome=CHROMOSOME).savefig(tmp_path / "p.svg")
        assert matplotlib.rcParams["text.usetex"]
    texts = list(ElementTree.parse(tmp_path / "p.svg").getroot().itertext())
    assert {f"{TRAIT} (hm-r)", f"Position on chromosome {CHROMOSOME} (Haldane cM)", *MARKERS[3:]} <= set(texts)
    hidden = scanner.open_results(store("odd")).assign_coords(trait=["_first"])
    assert legend(scanner.plot(hidden).axes[0])[0] == "_first (hm-r)"
