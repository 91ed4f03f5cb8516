"""A wrong name is reported before the genotypes are read, and an error comes with the warnings that explain it."""

import pytest

import scanner
from scanner.batch.spec import ScanSpec
from scanner.batch.work.new_scan import prepare_scan
from scanner.errors import InputError
from scanner.quality import prepare
from tests.formats.samples import arguments, as_bed, as_merlin, as_plink, as_vcf, sibships, simulate, slip, write
from tests.support import run_scanner


@pytest.mark.parametrize("writer", [as_bed, as_vcf])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trait": "heigth"}, "Did you mean 'height'"),
        ({"trait": "site"}, "site was read as a covariate of categories"),
        ({"test": "hmr"}, "Did you mean 'hm-r'"),
        ({"test": "lrt", "trait": "phenotype"}, "lrt is for quantitative traits"),
        ({"test": "parametric"}, "needs a disease model"),
        ({"covariate": "sight*sex"}, "There is no covariate 'sight'"),
        ({"covariate": "rs123"}, "There is no covariate 'rs123'"),
        ({"covariate": "site*"}, "cannot be read as a formula"),
        ({"covariate": "height^2", "trait": "height"}, "both the trait and a covariate"),
        ({"chromosome": "1q"}, "There is no chromosome '1q'"),
        ({"chromosome": ["1", "2"], "start": 5}, "apply to one chromosome"),
        ({"column": "sight=ignore"}, "No file has a column 'sight'"),
        ({"freq": "absent.frq"}, "No such file"),
    ],
)
def test_no_genotype_is_read(tmp_path, monkeypatch, writer, settings, message):
    files = writer(simulate(sibships(2), ("1", "2")), tmp_path)
    files["covar"] = write(tmp_path / "site.csv", ["FID,IID,site", "1,3,north", "1,4,south"])
    monkeypatch.setattr(prepare, "read_genotypes", lambda *arguments: pytest.fail("The genotypes were read."))
    with pytest.raises(InputError, match=message):
        prepare_scan(ScanSpec.pick(files | settings))


@pytest.mark.parametrize("writer", [as_merlin, as_plink])
@pytest.mark.parametrize("settings", [{"trait": "heigth"}, {"covariate": "sex*heigth"}])
def test_nor_is_a_ped_file(tmp_path, writer, settings):
    files = writer(simulate(sibships(2)), tmp_path)
    write(files["ped"], ["This would be refused"])
    with pytest.raises(InputError, match="Did you mean 'height'"):
        prepare_scan(ScanSpec.pick(files | settings))


def test_nor_with_a_cluster_that_cannot_work(tmp_path, monkeypatch):
    monkeypatch.setattr(prepare, "read_genotypes", lambda *arguments: pytest.fail("The genotypes were read."))
    with pytest.raises(InputError, match="absent"):
        scanner.scan(**as_bed(simulate(sibships(2)), tmp_path), replicates=16, scheduler_file=tmp_path / "absent.json")


def test_the_warning_about_chromosome_23_comes_with_the_error_that_it_explains():
    settings = slip("chr23-warning-lost", ped="s.ped", dat="s.dat", map="s.map")
    *_, warning, error = run_scanner("check", *arguments(settings), status=2).stderr.splitlines()
    assert warning == "Warning: Chromosome 23 is analysed as an autosome. If it is X, give --x-linked."
    assert error.startswith("Error: Found 1 Mendelian error")


def test_so_do_warnings_with_an_error_of_the_analysis(tmp_path):
    files = as_bed(simulate(sibships(2)), tmp_path)
    write(files["pheno"], ["FID,IID,height", "1,3,1.5", "2,4,1.7", "1,44,1.6"])
    with pytest.raises(InputError, match="No two relatives") as caught:
        prepare_scan(ScanSpec.pick(files | {"trait": "height"}))
    assert sum("that the pedigree lacks: 1 44" in note for note in caught.value.__notes__) == 1
