"""Pedigree drawings: the layout of random families, and the pictures that the commands write."""

import dataclasses
import itertools
from xml.etree import ElementTree

import numpy as np
import pytest

import scanner
from scanner.batch.results import read_results
from scanner.report.follow_up.closeups import Closeups, disease_of, linked_genes
from scanner.report.page.families import inline_svg
from scanner.report.page.render import render_page
from scanner.report.pedigrees.drawing import Subject, draw_family
from scanner.report.pedigrees.layout import SYMBOL, lay_out
from scanner.report.pedigrees.painting import paint
from scanner.report.pedigrees.subjects import peak_view, subject_of
from scanner.report.summary import plateau_notes
from scanner.study.pedigree import NOBODY, Family
from tests import plain
from tests.large import half_sibship, kindred
from tests.report.studies import Page
from tests.sequenced import Sequenced

ROW = 30.0


def random_family(seed):
    """Cousin marriages in large families; and in small ones twins, many partners and matings across generations."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        return kindred(rng, int(rng.integers(3, 6)), (1, 5), 0.15)
    return plain.random_pedigree(rng, int(rng.integers(1, 14)), most_founders=int(rng.integers(2, 9)))


def crossings(lines):
    """Of a vertical line through a horizontal one: the points."""
    flat = [(min(a[0], b[0]), max(a[0], b[0]), a[1]) for a, b in lines if a[1] == b[1]]
    upright = [(min(a[1], b[1]), max(a[1], b[1]), a[0]) for a, b in lines if a[0] == b[0]]
    return [(x, y) for left, right, y in flat for top, low, x in upright if left < x < right and top < y < low]


@pytest.mark.parametrize("pedigree", [*map(random_family, range(24)), half_sibship(6), plain.pedigree_of([None] * 2)])
def test_a_layout_shows_the_whole_pedigree_and_nothing_overlaps(pedigree):
    widths = np.random.default_rng(0).uniform(SYMBOL, 4 * SYMBOL, len(pedigree))
    layout = lay_out(pedigree, widths)
    own = {each.person: each for each in layout.symbols if not each.is_repeat}
    assert sorted(each.person for each in layout.symbols if not each.is_repeat) == list(range(len(pedigree)))
    spans = [(s.row, s.x - widths[s.person] / 2, s.x + widths[s.person] / 2) for s in layout.symbols]
    spans += [(each.mating.generation, each.x, each.x) for each in layout.couples]  # lines of descent pass the bars
    assert all(a[0] < b[0] or a[2] + 1 < b[1] for a, b in itertools.pairwise(sorted(spans)))

    at, parents, sibships = {(each.row, each.x): each.person for each in layout.symbols}, {}, []
    for mating, left, right, middle in layout.couples:
        children, row = [own[child] for birth in mating.births for child in birth], mating.generation
        assert left < middle < right and not any(r == row and left < x < right for r, x in at)
        assert {child.row for child in children} == {row + 1}
        parents |= {child.person: {at[row, left], at[row, right]} for child in children}
        sibships.append((row, min(child.x for child in children), max(child.x for child in children)))
        related = set(pedigree.with_ancestors([mating.father])) & set(pedigree.with_ancestors([mating.mother]))
        assert mating.is_consanguineous == bool(related)
    couples = zip(pedigree.father, pedigree.mother, strict=True)
    assert parents == {child: set(couple) for child, couple in enumerate(couples) if NOBODY not in couple}
    assert all(a[0] < b[0] or a[2] < b[1] for a, b in itertools.pairwise(sorted(sibships)))
    assert not crossings(list(layout.lines(ROW)))


def test_nobody_is_drawn_twice_without_need():
    cousins = plain.pedigree_of([None, None, *[(0, 1)] * 3, None, None, *[(2, 5)] * 3, *[(6, 4)] * 3, (8, 11)])
    for pedigree in (cousins, half_sibship(2), plain.SIB_MATING, kindred(np.random.default_rng(1), 5)):
        assert len(lay_out(pedigree, [SYMBOL] * len(pedigree)).symbols) == len(pedigree)


def bare(pedigree, names):
    people, nobody = np.arange(len(pedigree)), np.zeros(len(pedigree), bool)
    return Subject(Family("F", tuple(names), pedigree), "F", "ill", people % 2.0, None, ~nobody, nobody, None)


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter() if element.tag.endswith("text")]


def test_ids_stay_text(tmp_path):
    names = ["<script>", "$x^2$", "a&amp;b", "]]>", "007", "Müller", '"\\n', "{{7*7}}", "a\x01b"]
    figure, shown = draw_family(bare(plain.sibship(7), names), 180), {*names[:-1], "a?b"}
    figure.savefig(tmp_path / "a.svg")
    assert shown <= set(texts((tmp_path / "a.svg").read_bytes()))
    inline = inline_svg(figure, '"><script>')
    assert shown <= set(texts(inline)) and {tag for tag, _ in Page(inline).tags} == {"svg", "g", "path", "text"}


def test_no_words_overlap_in_a_large_family():
    pedigree = kindred(np.random.default_rng(3), 5, inbreeding=0.2)
    figure = draw_family(bare(pedigree, ["W" * (person % 9) + str(person) for person in range(len(pedigree))]), 180, 72)
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(pedigree) > 70 and min(text.get_size() for text in figure.axes[0].texts) >= 5
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)


@pytest.fixture(scope="module", params=["father", "mother"])
def untyped_parents(request, tmp_path_factory):
    """Seven sibs, the affected of whom have a gene of their affected parent. Neither parent is typed."""
    gene, folder = 2 * (request.param == "mother"), tmp_path_factory.mktemp("parents")
    study = Sequenced(np.random.default_rng(5), [plain.sibship(7)], accept=lambda _, genes: (genes == gene).sum() == 5)
    study.add("causal", 30_000_001, [[gene]])
    study.add("apart", 30_000_002, [[gene + 1]])
    for record in study.records:
        record[9:11] = ["./."] * 2
    ill = study.copies(30, [[gene]]) > 0
    scanner.scan(out=folder / "scan.zarr", error_rate=0.001, **study.write(folder, ill, "0,1,1"))
    return folder / "scan.zarr", ill, (study.genes[0] == gene).any(axis=2)


def test_the_linked_haplotype_is_painted_in_just_the_affected(untyped_parents):
    store, ill, _ = untyped_parents
    shown = read_results(store)
    painting = subject_of(shown, 0, 0, peak_view(shown, shown.peaks[0]), Closeups.of_scan(shown)).painting
    middle = sum(painting.top) / 2
    linked = {
        (p, b.side)
        for p, own in painting.bars.items()
        for b in own
        if b.start <= middle < b.stop and [b.colour] == painting.linked
    }
    assert sorted(person for person, _ in linked) == np.flatnonzero(ill).tolist()
    assert {side for person, side in linked if person > 1} == {int(ill[1])}


def test_the_linked_haplotype_is_the_best_of_the_whole_plateau(untyped_parents):
    store, ill, _ = untyped_parents
    shown, closeups = read_results(store), Closeups.of_scan(read_results(store))
    view = peak_view(shown, shown.peaks[0])
    found, disease = closeups.haplotypes(0, view.stretch), disease_of(shown.analyses[0], shown.study)
    at, genes = int(found.chromosome.position_cm.searchsorted(view.top[0])), found.genes.copy()
    (gene,) = linked_genes(found, at, disease.of(shown.study, found), False)[0]
    # Beyond the plateau's first marker, the parent's other gene fits all but one of the affected.
    genes[at + 1 :] = np.where(genes[at] // 2 == gene // 2, genes[at] ^ 1, genes[at])
    genes[at + 1 :, np.flatnonzero(genes[at] == gene)[-1]] = gene
    painting = paint(shown.study, dataclasses.replace(found, genes=genes), view, disease)
    start = painting.top[0]
    red = [
        p for p, own in painting.bars.items() for b in own if b.start <= start < b.stop and b.colour in painting.linked
    ]
    assert sorted(red) == np.flatnonzero(ill).tolist()


def test_an_untyped_parent_loses_neither_the_segment_nor_the_variant(untyped_parents):
    store, ill, carries = untyped_parents
    shared = scanner.haplotypes(store, shared=True).query("start_bp < 30_000_000 < stop_bp")
    assert ",".join(f"A{person + 1}" for person in np.flatnonzero(ill)[1:]) in shared.people.tolist()
    assert scanner.variants(store).id.tolist() == ["causal"]
    bounds = scanner.haplotypes(store, crossovers=True)
    assert set(bounds.parent) == {"A1 or A2"}
    for row in bounds.itertuples():
        assert np.diff(carries[int(row.start_cm) : int(row.stop_cm) + 1, int(row.person[1:]) - 1]).any()


def test_the_plot_in_each_format(store, command, tmp_path):
    family = read_results(store("parametric")).families[0]
    for form, start in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        command("plot", store("parametric"), "--family", family, "--dpi", 50, "--out", tmp_path / f"a.{form}")
        assert (tmp_path / f"a.{form}").read_bytes().startswith(start)
    assert "Haplotype that best fits the disease" in texts((tmp_path / "a.svg").read_bytes())
    plain_figure = scanner.plot(store("parametric"), family=family, haplotypes=False)
    assert not any("aplotype" in text.get_text() for text in plain_figure.axes[0].texts)
    with pytest.raises(scanner.InputError, match="no family 'nobody'"):
        scanner.plot(store("parametric"), family="nobody")


def test_the_summary_finds_crossovers(untyped_parents):
    flat, *ends = plateau_notes(read_results(untyped_parents[0]), "my store")
    assert "is flat" in flat and {each.split()[1] for each in ends} == {"starts", "stops"}


def test_the_report_draws_the_family_and_bounds_its_peak(untyped_parents):
    results = read_results(untyped_parents[0])
    page = Page(render_page(results))
    assert "of 1.81 possible" in page.text("peaks") and "at a crossover in A" in page.text("peaks")
    assert all(f" A{person} " in page.text("families") for person in range(1, 10))
    private = Page(render_page(results, pedigrees=False))
    assert "A3" not in private.text("families") and "crossover" not in private.text("peaks")
