"""The crossovers that end a plateau, in families whose every crossover is chosen."""

import numpy as np
import pytest

import scanner
from scanner.batch.results import read_results
from scanner.report import summary
from scanner.report.page.render import render_page
from tests.report.studies import Page, one_worker

FITTING = [(0, 0), (0, 0), (0, 0), (0, 1), (1, 1), (1, 0)]  # each child's genes from the father and the mother
TRAIT = [2.1, 1.9, 2.0, 2.2, -2.0, -1.8]


@pytest.fixture(scope="module")
def client():
    with one_worker() as client:
        yield client


def scanned(folder, client, families, tests):
    """Sibships with a fully informative marker at each cM. Each has the crossovers (child, side, cM beyond them)."""
    ped = []
    for number, crossovers in enumerate(families):
        genes = np.tile(FITTING, (40, 1, 1))
        for child, side, cm in crossovers:
            genes[slice(cm, None) if cm > 20 else slice(cm + 1), child, side] ^= 1
        ped += [f"F{number} dad 0 0 1 0 x" + " 1/2" * 40, f"F{number} mum 0 0 2 0 x" + " 3/4" * 40]
        for child, value in enumerate(TRAIT):
            calls = " ".join(f"{1 + one}/{3 + other}" for one, other in genes[:, child])
            ped.append(f"F{number} c{child} dad mum 1 {1 + (value > 0)} {value + number / 50} {calls}")
    dat, places = ["A ill", "T size", *(f"M m{cm}" for cm in range(40))], [f"1 m{cm} {cm}" for cm in range(40)]
    files = {"ped": ped, "dat": dat, "map": places, "model": ["ill 0.0001 0.001,0.99,0.99 dominant"]}
    for ending, lines in files.items():
        (folder / ending).write_text("\n".join(lines) + "\n")
    null = {"mean": 0, "variance": 4, "heritability": 0.5} if "regress" in tests else {}
    paths = {ending: folder / ending for ending in files}
    scanner.scan(client=client, out=folder / "scan.zarr", test=tests, replicates=0, **paths, **null)
    return folder / "scan.zarr"


def ends(store, test=""):
    """What the summary says of the first flat peak of a test."""
    text = "\n".join(summary.plateau_notes(read_results(store), "my store"))
    return next(each for each in text.split("The peak") if f"{test}) is flat" in each).strip().split("\n  ")[1:]


def crossover(end, child, family, parent, cm):
    return f"It {end}s at a crossover in c{child} of family F{family}, from {parent}, between {cm}.0 and {cm + 1}.0 cM."


def test_sharing_ends_at_a_crossover_that_the_disease_haplotype_survives(tmp_path, client, monkeypatch):
    # Only the unaffected c4 crosses over at 12; c0 leaves the mother's shared gene at 26, and the father's at 32.
    store = scanned(tmp_path, client, [[(4, 0, 12), (1, 0, 6), (0, 1, 26), (0, 0, 32)]], ["npl-pairs", "parametric"])
    assert ends(store, "npl-pairs") == [crossover("start", 1, 0, "dad", 6), crossover("stop", 0, 0, "mum", 25)]
    assert ends(store, "parametric") == [crossover("start", 4, 0, "dad", 12), crossover("stop", 0, 0, "dad", 31)]
    monkeypatch.setattr(summary, "_SECONDS_WITHOUT", 0)
    monkeypatch.setattr(summary, "_SECONDS_WITH_MODEL", 0)
    assert "haplotypes 'my store' --crossovers --trait ill --test npl-pairs" in ends(store, "npl-pairs")[0]


def test_a_quantitative_plateau_has_its_crossovers(tmp_path, client):
    store = scanned(tmp_path, client, [[(4, 0, 10)], [(1, 0, 30)]], ["regress"])
    expected = [crossover("start", 4, 0, "dad", 10), crossover("stop", 1, 1, "dad", 29)]
    assert ends(store) == expected
    assert expected[0] in Page(render_page(read_results(store))).text("peaks")
    for chosen in ({}, {"trait": "size"}):
        assert scanner.haplotypes(store, crossovers=True, **chosen).person.tolist() == ["c4", "c1"]
    with pytest.raises(scanner.InputError, match="no binary trait 'size'"):
        scanner.haplotypes(store, shared=True, trait="size")


@pytest.mark.parametrize("test", ["npl-all", "parametric"])
def test_a_crossover_further_out_is_listed_but_does_not_end_the_plateau(tmp_path, client, test):
    store = scanned(tmp_path, client, [[(3, 0, 26)], [(3, 0, 33)]], [test])
    assert ends(store) == [
        "It starts where the scan does, and the locus may lie beyond.",
        crossover("stop", 3, 0, "dad", 25),
    ]
    table = scanner.haplotypes(store, crossovers=True)
    assert table.ends_plateau.tolist() == (table.family == "F0").tolist()


def test_no_crossover_is_blamed_for_a_drop_that_many_families_make(tmp_path, client):
    store = scanned(tmp_path, client, [[(0, 0, 30)]] * 8, ["npl-pairs"])
    assert ends(store)[1] == "It stops at no one clear crossover, as the evidence of 8 families falls there."
    assert scanner.haplotypes(store, crossovers=True).ends_plateau.tolist() == [0] * 8
