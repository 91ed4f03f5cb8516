"""Numbers made without this program, reproduced through its commands.

A case's first line is a command and its second the source of the numbers. Each row then names a
result, a column, the expected value and an absolute tolerance.
"""

import math
import shlex
from collections import defaultdict

import pytest

from tests.support import SHARED, SIMULATED, run_scanner, tsv_rows

PUBLIC = [case for case in sorted(SHARED.glob("reference/*/*.tsv")) if case.parent.name != "simulated"]
ABSENT = [pytest.param(None, marks=pytest.mark.skip(reason="../shared is absent"), id="public")]


@pytest.mark.parametrize("case", sorted(SIMULATED.glob("*.tsv")) + (PUBLIC or ABSENT), ids=lambda case: case.stem)
def test_reference_case(case, tmp_path):
    command, _, table = case.read_text().split("\n", 2)
    arguments = shlex.split(command)[2:]
    if arguments[0] == "run":
        run_scanner(*arguments, "--out", tmp_path / "case.zarr", cwd=case.parent)
        arguments = ["results", tmp_path / "case.zarr"]
    expected, found = tsv_rows(table), defaultdict(list)
    names = [name for name in ("family", "chromosome", "marker", "test") if name in expected[0]]

    def key(row):
        return *(row[name] for name in names), frozenset([row.get("id1"), row.get("id2")])

    for row in tsv_rows(run_scanner(*arguments, cwd=case.parent).stdout):
        found[key(row)].append(row)
    for row in expected:
        at = row.get("position_cm")
        nearest = min(found[key(row)], key=lambda other: abs(float(other["position_cm"]) - float(at or 0)))
        assert at is None or abs(float(nearest["position_cm"]) - float(at)) < 0.0011
        assert math.isclose(float(nearest[row["column"]]), float(row["expected"]), abs_tol=float(row["tolerance"])), row
