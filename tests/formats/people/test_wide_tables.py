"""The quick way through a column of plain numbers gives what the careful way does."""

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.people import table_cells, table_column
from tests.formats.samples import as_merlin, read, sibships, simulate, write

PLAIN = ["1", "2", "0", "-0", "1.5", "-2e3", ".5", "7.", "+3", "-9", "-9.0", "-99.999", "1.234", "0,5", "1,234"]
MISSING = ["", "NA", "na", "nA", ".", "-", "x", "NaN", "nan", "null", "?", "#N/A", "MISS", "miss"]
ODD = ["inf", "-nan", "1e100", "1e999", "1_0", "1 0", "1e", "--1", "1.2.3", "1.234.567", "٣", "−1", "yes", "1,2,3", "e"]


def outcome(settings, **more):
    try:
        study = read(settings, **more)
    except InputError as error:
        return str(error)
    return dict(study.traits), dict(study.affections), dict(study.covariates), study.findings


@pytest.mark.parametrize("separator", "\t;")
def test_the_quick_way_changes_nothing(separator, tmp_path, monkeypatch):
    random, sample = np.random.default_rng(0), simulate(sibships(2), markers=2)
    settings, quick, refused = as_merlin(sample, tmp_path), table_column.plain_numbers, 0
    for _ in range(150):
        columns = [
            random.choice([*random.choice(PLAIN, 3), random.choice(MISSING), random.choice(ODD + 2 * PLAIN)], 8)
            for _ in range(2)
        ]
        rows = [
            ("FID", "IID", "a", "b"),
            *((*p[:2], *cells) for p, *cells in zip(sample.people, *columns, strict=True)),
        ]
        table = write(tmp_path / "t.csv", map(separator.join, rows))
        more = {"pheno": table, "missing": [(), ("-9",), ("Miss", "1.5"), ("e",)][random.integers(4)]}
        monkeypatch.setattr(table_column, "plain_numbers", lambda *arguments: None)
        expected = outcome(settings, **more)
        monkeypatch.setattr(table_column, "plain_numbers", quick)
        np.testing.assert_equal(outcome(settings, **more), expected)
        refused += isinstance(expected, str)
    assert 15 < refused < 130


def test_a_wide_table_in_many_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(table_cells, "_CELLS_AT_ONCE", 5000)
    sample = simulate(sibships(10))
    values = np.random.default_rng(0).normal(size=(40, 1200)).round(4)
    rows = [[*person[:2], *own] for person, own in zip(sample.people, values, strict=True)][::-1]
    rows.insert(7, ["no", "body", *["text"] * 1200])
    table = write(tmp_path / "t.txt", [["FID", "IID", *(f"t{i}" for i in range(1200))], *rows])
    study = read(as_merlin(sample, tmp_path), pheno=table)
    np.testing.assert_array_equal([study.traits[f"t{i}"] for i in range(1200)], values.T)
    assert max(len(finding.details) for finding in study.findings) == 1001
