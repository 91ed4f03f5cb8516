import dataclasses
import hashlib
import re

import numpy as np
import pytest

import scanner
from scanner.batch.results import read_results
from scanner.errors import InputError
from scanner.linkage.naming import Analysis
from scanner.linkage.registry import TESTS
from scanner.report.methods import methods_paragraphs
from scanner.report.page.references import REFERENCES, cited
from scanner.report.page.render import render_page
from scanner.report.verdict import finding
from scanner.significance.empirical import empirical_p
from scanner.study.findings import Finding
from tests.report.conftest import DEMO
from tests.report.studies import CHROMOSOME, TRAIT, Page, files
from tests.support import tsv_rows


@pytest.fixture(scope="module")
def page(store):
    return lambda name: Page(render_page(read_results(store(name)), pedigrees=name == "odd"))


def test_a_peak_that_no_replicate_reached(store, command, tmp_path):
    command("report", store("peak"), "--out", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    page, top = Page(html), tsv_rows(command("results", store("peak"), "--peaks")[0])[0]
    lod = f"{float(top['lod']):.2f}"
    # 1 − 0.025^(1/200) is 0.0183.
    assert (
        f"significant linkage to chromosome 3 at 40.0 cM: LOD {lod} (hm-r), P = 0.0050 (95% interval 0 to 0.019)."
        in page.text("finding")
    )
    assert "None of 200 null replicates" in page.text("finding")
    assert "allow for no more of the genome" in page.text("finding")
    row = dict(zip(*page.rows["peaks"][:2], strict=True))
    assert [row[name] for name in ("LOD", "1-LOD interval (cM)", "Genome-wide P")] == [
        lod,
        "30.0 to 50.0",
        "0.0050 (0 to 0.019)",
    ]

    shares = [float(share.replace("−", "-")) for _, share in page.rows["families"][1:15]]
    assert sum(shares[:-1]) == pytest.approx(float(top["z"]), abs=0.01) == shares[-1]
    assert ["study.ped", hashlib.sha256(DEMO["ped"].read_bytes()).hexdigest()] in page.rows["settings"]
    assert str(DEMO["ped"].parent) not in html
    assert "--seed 5" in page.text("settings")
    # For each analysis the null maximum and the P values, and the quantitative trait's histogram.
    assert sum(tag == "img" for tag, _ in page.tags) == 5
    links = [value for _, attributes in page.tags for name, value in attributes.items() if name in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"https?://|@import|url\(", html)


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("no-peak", ["No significant linkage", "region-wide P = "], "genome-wide"),
        ("region", ["region-wide significant", "chromosome 3 from 20.0 to 70.0 cM"], "genome-wide"),
        (
            "unfinished",
            ["Provisional.", "undecided", "P = 0.059 (95% interval 0 to 0.21)", "16 of its 1,000"],
            "significant",
        ),
        ("unstarted", ["Provisional.", "significance is not known", "0 of its 1,000"], "reached"),
        ("bare", ["asymptotic pointwise P", "significance is not known"], "Provisional"),
        ("several", ["strongest of 5 analyses", "study-wide P"], "Provisional"),
        # Seven informative meioses, the phase being unknown: 7 log₁₀ 2.
        ("parametric", ["“ill:full”", "LOD 2.11", "chromosome-wide"], "genome-wide"),
    ],
)
def test_the_finding(page, name, said, unsaid):
    text = page(name).text("finding")
    assert [words for words in said if words not in text] == []
    assert unsaid not in text


@pytest.mark.parametrize(
    ("count", "words"),
    [(30, "shows genome-wide significant"), (45, "undecided"), (55, "undecided"), (70, "No significant")],
)
def test_the_verdict_follows_the_interval(store, count, words):
    results = read_results(store("peak"))
    results = dataclasses.replace(results, replicates=1000)
    vars(results)["genomewide"] = empirical_p(np.full(results.z.shape, count), 1000)
    sentences = finding(results, results.peaks[0])
    assert words in sentences[0]
    assert f"{count} of 1,000" in sentences[1]


def test_a_scan_without_any_statistic(store):
    results = read_results(store("peak"))
    vars(results).update(dict.fromkeys(["z", "lod"], np.full(results.z.shape, np.nan)))
    page = Page(render_page(results, pedigrees=False))
    assert "No test gave a statistic" in page.text("finding")


def test_names_stay_text_and_cleaning_is_told(page):
    page = page("odd")
    assert TRAIT in page.text("finding")
    assert CHROMOSOME in page.text("methods")
    assert {row[0] for row in page.rows["families"]} >= {"<b>bold", "007", '"quoted",'}
    assert [tag for tag, _ in page.tags if tag in ("script", "b", "i")] == ["script", "script"]
    assert not any("onerror" in attributes for _, attributes in page.tags)
    assert "family <b>bold, marker SEPT2" in page.text("checks")
    assert "Mendelian inconsistency in a family (1 case)" in page.text("methods")
    assert ["Variance", "4", "fixed"] in page.rows["traits"]


def test_a_setting_that_was_turned_off_is_listed(tmp_path):
    scanner.scan(**files("sibs"), trait="trait", thin=False, out=tmp_path / "s")
    text = Page(render_page(read_results(tmp_path / "s"))).text("settings")
    assert "--thin false" in text
    assert "--single-point" not in text


def test_the_report_takes_only_an_html_name(store, command, tmp_path):
    with pytest.raises(InputError, match=r"\.html"):
        command("report", store("peak"), "--out", tmp_path / "study.ped")


def methods(results):
    return " ".join(methods_paragraphs(results))


def test_every_test_has_its_own_words_and_references(store):
    results, texts = read_results(store("peak")), {}
    for name, test in TESTS.items():
        analysis = Analysis("disease" if test.binary else "trait", name, test.contribution_scale)
        text = texts[name] = methods(dataclasses.replace(results, analyses=(analysis,)))
        citations = set(re.findall(r"[A-Z][a-z]+(?: et al\.| and [A-Z][a-z]+)? (?:19|20)\d\d", text))
        assert citations <= set(REFERENCES)
        assert len(cited(text)) == len(citations)
        assert ("z²/(2 ln 10)" in text) == (test.contribution_scale == "z")
    assert len(set(texts.values())) == len(TESTS)
    assert "Asymptotic" not in texts["parametric"]
    assert (
        "exponential allele-sharing model (Kong and Cox 1997) with equal family weights and the “pairs”"
        in texts["kc-pairs-exp"]
    )
    assert all(
        reference.startswith(name.split()[0]) and name[-4:] in reference for name, reference in REFERENCES.items()
    )


@pytest.mark.parametrize(
    ("study", "settings", "said"),
    [
        ("sibs", {"freq": None}, ["were counted in all genotyped people", "No null replicates", "at each marker ("]),
        ("sibs", {"freq": "founders", "steps": 2}, ["counted in founders", "at 2 points between"]),
        ("sexmap", {"grid": 2.5}, ["the file sexmap.freq", "every 2.5 cM", "sex-specific"]),
        ("xlinked", {"single_point": True}, ["hemizygous", "single-point"]),
        (
            "sibs",
            {"covariate": ["age", "sex"], "transform": "inverse-normal"},
            ["normal scores", "age and sex as fixed effects, and was fitted by maximum likelihood"],
        ),
        (
            "sibs",
            {"test": ["df", "wald"], "mean": 0, "variance": 1, "proband_threshold": -0.5},
            ["mean was fixed at 0 and variance at 1, and the rest was fitted", "wald estimated every", "0.5 SD below"],
        ),
        ("sibs", {"test": "lrt", "mean": 0}, ["components, and was fitted by maximum likelihood"]),
    ],
)
def test_methods_follow_the_settings(tmp_path, study, settings, said):
    scanner.scan(**files(study) | {"trait": "trait", "out": tmp_path / "s"} | settings)
    text = methods(read_results(tmp_path / "s"))
    assert [words for words in said if words not in text] == []


def test_methods_of_the_replicates(store):
    results = read_results(store("parametric"))
    text = methods(results)
    assert "99 replicates simulated without linkage (seed 5)" in text
    assert "“partial” of “ill” had a disease allele frequency of 0.01 and penetrances of 0.05, 0.8 and 0.8" in text
    assert all(words in text for words in ("(r + 1)/(n + 1)", "Clopper", f"scanner {scanner.__version__}"))
    assert "suggestive" not in text
    results.store.replication = dataclasses.replace(results.store.replication, alpha=0.05)
    spec = dataclasses.replace(results.spec, analysis=dataclasses.replace(results.spec.analysis, null="fixed-founders"))
    text = methods(dataclasses.replace(results, spec=spec, estimator="ratio"))
    assert all(words in text for words in ("kept as observed", "are r/n", "Robbins"))
    assert not any(words in text for words in ("North", "Clopper"))


def test_methods_of_cleaning_and_of_frequencies_that_were_not_counted(store):
    results = read_results(store("peak"))
    results = dataclasses.replace(
        results, spec=dataclasses.replace(results.spec, inputs=dataclasses.replace(results.spec.inputs, freq=None))
    )
    kinds = ("markers-thinned", "families-split", "twins-differ", "kosambi-map")
    findings = (*(Finding(kind, "", count=7) for kind in kinds), Finding("low-quality-calls", "Blanked with GQ below"))
    vars(results)["study"] = dataclasses.replace(results.study, findings=findings)
    text = methods(results)
    said = ("from the data file", "removed 7 markers", "24 bits (7)", "twins", "Kosambi", "quality below 20")
    assert [words for words in said if words not in text] == []
    assert "depth" not in text


def test_a_freak_replicate_is_named_and_does_not_flatten_the_histogram(store):
    results = read_results(store("peak"))
    maxima = np.minimum(results.maxima, 3)
    maxima[0] = np.sqrt(70 * 2 * np.log(10))
    vars(results)["maxima"] = maxima
    html = render_page(results, pedigrees=False)
    assert re.search(r"Not drawn: 1 replicate with a LOD above [\d.]+ \(at most 70.0\)", html)
