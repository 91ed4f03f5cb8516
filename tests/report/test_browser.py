"""The report in headless Chromium."""

import re
import shutil

import pytest

import scanner
from tests.report.conftest import SCANS
from tests.report.studies import CHROMOSOME, TRAIT

pytestmark = pytest.mark.system
playwright = pytest.importorskip("playwright.sync_api")

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser(store):
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, store, tmp_path):
    """Opens a report, and afterwards requires that it logged, raised, asked and fetched nothing."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda request: request.url.startswith(("data:", tmp_path.as_uri())) or faults.append(request.url)
    )

    def opened(name):
        scanner.write_report(store(name), tmp_path / "report.html", pedigrees=name in ("parametric", "odd"))
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield opened
    page.close()
    assert faults == []


def points(page):
    return [
        [(float(x), float(y)) for x, y in re.findall(r"[ML](\S+) ([^ML]+)", path.get_attribute("d"))]
        for path in page.locator("#plot .curve").all()
    ]


def hover(page, share):
    box = page.locator("#plot").bounding_box()
    page.mouse.move(box["x"] + 52 + share * (box["width"] - 62), box["y"] + 150)
    return page.inner_text("#readout")


@pytest.mark.parametrize("name", SCANS)
def test_every_control_of_every_report(show, name):
    page = show(name)
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    for control in ("[data-peak] >> nth=0", "#zoom-in", "#pan-right", "#pan-left", "#zoom-out", "#reset"):
        page.click(control)
        assert not re.search("NaN|Infinity|undefined", page.inner_html("#plot"))
    assert "LOD" in hover(page, 0.5)
    for box in page.locator("#legend input").all():
        box.uncheck()
    assert points(page) == []
    page.set_viewport_size({"width": 380, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")


def test_zooming_leads_to_the_right_numbers(show, store):
    page, lod = show("peak"), scanner.peaks(store("peak")).lod[0]
    at_peak = f"Chromosome 3, 40.00 cM, c3m5 · trait (hm-r): LOD {lod:.2f}"
    assert [len(curve) for curve in points(page)] == [44, 44]
    assert page.locator("#plot .threshold").count() == 2
    assert hover(page, 0.6).startswith(at_peak)
    page.mouse.down()
    page.mouse.up()
    assert page.text_content("#axis-title") == "Position on chromosome 3 (Haldane cM)"
    assert hover(page, 0.4).startswith(at_peak)
    page.mouse.down()
    hover(page, 0.6)
    page.mouse.up()
    assert [hover(page, share).split(", ")[1] for share in (0.01, 0.99)] == ["40.00 cM", "60.00 cM"]
    page.dblclick("#plot")
    assert page.text_content("#axis-title") == "Chromosome"
    page.select_option("#chromosome", label="Chromosome 2")
    assert hover(page, 0.5).startswith("Chromosome 2, 50.00 cM")
    page.click("[data-peak] >> nth=0")
    assert page.inner_text("#readout").startswith(at_peak)
    page.locator("#legend input").last.uncheck()
    assert page.locator("#plot .threshold").count() == 3


def test_fifty_thousand_positions_are_drawn_as_few_with_the_peak_kept(show, store, tmp_path):
    page, lod = show("long"), scanner.open_results(store("long")).lod
    assert lod.size > 50_000
    assert (tmp_path / "report.html").stat().st_size < 2e6
    (curve,) = points(page)
    assert len(curve) < 5000
    ticks = dict(
        page.locator("#plot text[text-anchor=end]").evaluate_all(
            "(all) => all.map((t) => [t.textContent, t.getAttribute('y') - 4]).reverse()"
        )
    )
    assert (ticks["0"] - min(y for _, y in curve)) / (ticks["0"] - ticks["2"]) * 2 == pytest.approx(
        float(lod.max()), abs=0.01
    )


def test_names_stay_text(show):
    page = show("odd")
    assert page.inner_text("#legend").strip() == f"{TRAIT} (hm-r)"
    assert hover(page, 0.02).startswith("Chromosome 1, 0.00 cM, <!--<script>")
    page.select_option("#chromosome", label=f"Chromosome {CHROMOSOME}")
    assert CHROMOSOME in page.text_content("#axis-title")


def test_minus_infinity_is_marked(show):
    page = show("parametric")
    page.locator("#legend input").first.check()
    assert "ill:full (parametric): LOD −∞" in hover(page, 0.99)
    assert page.locator("#plot .below").count() == 1
