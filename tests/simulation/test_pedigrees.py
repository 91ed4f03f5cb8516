import json

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.formats.read import read_study
from scanner.inheritance.kinship import kinship
from scanner.simulation.options import FamilyOptions
from scanner.simulation.pedigrees import Template, make_families
from scanner.study.pedigree import FEMALE, MALE, NOBODY
from tests.simulation.simulating import simulated
from tests.support import SIMULATED

FAM = "FID IID PAT MAT SEX\nA dad 0 0 1\nA mum 0 0 2\nA ann dad mum 2\nA bob dad mum {}\nB solo 0 0 1\n"


def test_built_in_shapes_take_turns():
    study = simulated(pedigree=["sib2", "brothers3", "cousin"], families=4)
    assert [(len(f.people), f.pedigree.bits()) for f in study.families] == [(4, 2), (5, 4), (10, 8), (4, 2)]
    assert study.families[1].pedigree.sex[2:] == (MALE,) * 3
    assert [np.isfinite(study.traits["trait"][study.rows(number)]).sum() for number in range(4)] == [2, 3, 10, 2]


def test_mixed_families_vary_and_hold_half_sibs_and_cousins():
    pedigrees = [family.pedigree for family in simulated(pedigree="mixed", families=300).families]
    assert {pedigree.bits() for pedigree in pedigrees} == set(range(2, 11))
    assert len({(pedigree.father, pedigree.mother) for pedigree in pedigrees}) > 150
    assert sum((kinship(pedigree) == 1 / 16).any() for pedigree in pedigrees) > 30
    half_sibs = 0
    for pedigree in pedigrees:
        couples = set(zip(pedigree.father, pedigree.mother, strict=True)) - {(NOBODY, NOBODY)}
        assert {(pedigree.sex[father], pedigree.sex[mother]) for father, mother in couples} == {(MALE, FEMALE)}
        half_sibs += len({parent for couple in couples for parent in couple}) < 2 * len(couples)
    assert half_sibs > 30


def test_a_users_pedigrees_keep_their_names_or_are_repeated(tmp_path):
    (path := tmp_path / "own.txt").write_text("Our families\n" + FAM.format(1))
    assert [(f.name, len(f.people)) for f in simulated(pedigree=path).families] == [("A", 4), ("B", 1)]
    repeated = simulated(pedigree=path, families=3).families
    assert [(f.name, len(f.people)) for f in repeated] == [("1", 4), ("2", 1), ("3", 4)]


@pytest.mark.parametrize(
    "text",
    [
        "#,FID,IID,PAT,MAT,SEX\n1,A,dad,0,0,1\n2,A,mum,0,0,2\n3,A,ann,dad,mum,2",
        "#\tFID\tIID\tPAT\tMAT\tSEX\nA\tdad\t0\t0\t1\nA\tmum\t0\t0\t2\nA\tann\tdad\tmum\t2",
        "A dad 0 0 1\nA mum 0 0 2\nA ann dad mum 2\n# FID IID PAT MAT SEX\nB solo 0 0 1\nend",
    ],
)
def test_a_pedigree_files_header_and_comments(tmp_path, text):
    (tmp_path / "ped").write_text(text)
    family = simulated(pedigree=tmp_path / "ped").families[0]
    assert (family.name, family.people, family.pedigree.father) == ("A", ("dad", "mum", "ann"), (NOBODY, NOBODY, 0))


def test_a_formula_error_in_a_pedigree_file_is_no_comment(tmp_path):
    (tmp_path / "ped").write_text(FAM.format(1) + "#N/A cat dad mum 2\n")
    with pytest.raises(InputError, match=r"line 7: .* a spreadsheet's error"):
        simulated(pedigree=tmp_path / "ped")


def test_a_data_file_gives_who_is_measured_and_typed():
    files = {end: SIMULATED / f"mixed.{end}" for end in ("ped", "dat", "map")}
    real, study = read_study(InputOptions(**files)), simulated(pedigree=files["ped"], dat=files["dat"])
    assert study.families == real.families == simulated(pedigree=files["ped"]).families
    typed = np.concatenate([chromosome.genotypes for chromosome in real.chromosomes]).any(axis=(0, 2))
    measured = np.isfinite([*real.traits.values(), *real.affections.values()]).any(axis=0)
    assert not typed.all()
    np.testing.assert_array_equal(study.chromosomes[0].genotypes.any(axis=(0, 2)), typed)
    np.testing.assert_array_equal(np.isfinite(study.traits["trait"]), measured)


def test_identical_twins_share_all_genes(tmp_path):
    (tmp_path / "dat").write_text("Z zygosity\n")
    (tmp_path / "ped").write_text("A 1 0 0 1 0\nA 2 0 0 2 0\nA 3 1 2 1 MZ\nA 4 1 2 1 MZ\n")
    study = simulated(pedigree=tmp_path / "ped", dat=tmp_path / "dat", families=3000, qtl_variance=0.4, polygenic=0.4)
    calls, values = study.chromosomes[0].genotypes, study.traits["trait"]
    np.testing.assert_array_equal(calls[:, 2::4], calls[:, 3::4])
    assert np.corrcoef(values[2::4], values[3::4])[0, 1] == pytest.approx(0.8, abs=0.025)


def test_families_too_large_to_scan_are_named():
    (finding,) = simulated(pedigree=["sib2", "sib20"], families=2).findings
    assert (finding.kind, finding.details) == ("large-families", ("2",))


def test_templates_survive_json():
    templates = make_families(FamilyOptions(pedigree="mixed", families=5), {}, np.random.default_rng(1))
    assert [Template.restore(json.loads(json.dumps(each.plain()))) for each in templates] == templates


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (FAM.format(0), {"x_chromosome": True}, "Family A has someone of unknown sex"),
        (FAM.format(""), {}, "line 5: The row has 4 columns"),
        (FAM.format(1), {"select": "concordant", "select_threshold": 1}, "Family B has no measured pair"),
        ("", {}, "no people"),
        ("", {"pedigree": "sibs4"}, "neither a shape nor a file"),
        ("", {"pedigree": "sib1"}, "from 2 to 100 sibs"),
    ],
)
def test_unusable_pedigrees_are_refused(tmp_path, text, settings, message):
    (path := tmp_path / "own.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        simulated(**{"pedigree": path} | settings)
