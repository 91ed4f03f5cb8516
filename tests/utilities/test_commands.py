import io
import json
import subprocess
import sys

import pytest
import typer
from pytest import approx

from scanner.cli.main import main
from scanner.cli.util import app
from tests.support import ROOT, run_scanner

# Arguments, a field of the JSON, its value, and something that the readable answer shows.
EXAMPLES = {
    "2by2": ("4 16 1 21", "p_two_sided", 0.174484, "0.0808764"),
    "3by3": ("9 0 0 0 4 0 0 0 1", "d_prime", 1, "AB  0.785714"),
    "binom": ("0 20 --p 0.5 --to 4", "p_range", 6196 / 2**20, "P(k <= X <= to)"),
    "bonferroni": ("0.05 20", "level_bonferroni", 0.0025, "Sidak"),
    "chiprob": ("2000 2", "log10_p", -434.29448, "5.07596e-435"),
    "conting": ("19 29 24 497 560 269 --columns 3 --permutations 100", "rows", 2, "1554  1098"),
    "het": ("10 20 30", "genes", 60, "0.611111"),
    "hist": ("-1 -2 -3.5e0 -1 --classes 2", "mean", -1.875, "3  ###"),
    "hwe": ("25 50 25", "log_likelihood_hwe", -103.97208, "1/2        50        50"),
    "hwe2": ("1 0 1", "p", 1 / 3, "0.333333"),
    "ibd": ("0 0 1 0 .5 0 1 0 0 .5 .5", "prevalence", 0.25, "0.345238"),
    "lod": ("--given z -1", "p", 0.841345, "0.841345"),
    "lods": ("--counts 0 10 --theta 0.1", "lod", 3.0103, "2.55273"),
    "mapfun": ("0.1 0.5", "findings", [], "11.1572"),
    "mcp": ("5 500 --alpha 0.01", "assumed_p", 0.01, "0.011976"),
    "nocom": ("1 2 3 11 12 13", "observations", 6, "0.816497"),
    "norinv": ("0.05 --tail both", "z", 1.959964, "1.95996"),
    "norprob": ("-1e-1", "p_lower", 0.460172, "0.539828"),
    "oddsratio": ("4 16 1 21", "findings", [], "3.90909"),
    "par": ("83 3 72 14", "findings", [], "0.785714 (0.280969 to 0.936139)"),
    "pvalues": ("0.01 0.12", "p_fisher", 0.00927052, "0.00927052"),
    "relrisk": ("4 16 1 21", "findings", [], "3.90909"),
    "sexdif": ("10 2 --given male-cm,ratio", "female_cm", 20, "0.16484"),
    "tprob": ("-1 1", "p", 0.5, "0.25"),
    "trend": ("19 29 24 497 560 269", "chi_square", 7.19275, "7.1876"),
}


@pytest.fixture
def util(monkeypatch, capsys):
    def run(arguments, stdin=b"", status=0):
        monkeypatch.setattr(sys, "argv", ["scanner", "util", *arguments.split()])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        monkeypatch.setattr("os.environ", {})
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


def test_every_command_has_an_example_here_and_in_the_manual():
    assert set(typer.main.get_command(app).commands) == set(EXAMPLES)
    manual = (ROOT / "docs" / "utilities.md").read_text(encoding="utf-8")
    assert [name for name in EXAMPLES if f"scanner util {name} " not in manual] == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_both_forms_of_answer(util, name):
    arguments, field, value, shown = EXAMPLES[name]
    assert json.loads(util(f"{name} {arguments} --json").out)[field] == approx(value, rel=1e-5)
    assert shown in util(f"{name} {arguments}").out


@pytest.mark.parametrize(
    "data",
    [
        b"4 16 1 21",
        b"4,16\r\n1,21\r\n",
        b'exposed;not\r"4";"16";\r\r1;21;\r;;\r',
        b"# M\xfcller\n4\t16 # cases\n1.0\t2.1e1\n",
        "4 16\n1 21".encode("utf-16"),
        "4, 16\n1, 21".encode("utf-8-sig"),
    ],
)
def test_the_same_numbers_however_they_come(util, tmp_path, monkeypatch, data):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.txt").write_bytes(data)
    forms = util("2by2", data), util("2by2 -", data), util("2by2 table.txt"), util("2by2 --file table.txt")
    assert {form.out for form in forms} == {util("2by2 4 16 1 21").out}


def test_lines_give_a_table_its_shape(util):
    assert util("conting", b"1 2\n3 4\n5 6").out == util("conting 1 2 3 4 5 6 --columns 2").out


def test_nothing_is_passed_over_in_silence(util):
    notes = util("hist", b"id height\n1 170\n2 180\n").err
    assert "heading" in notes
    assert "All the columns" in notes


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        ("2by2 4 -16 1 21", b"", "at least 0, not -16"),
        ("2by2 4 16.5 1 21", b"", "whole number"),
        ("2by2 4 16 1", b"", "Expected 4 numbers and found 3"),
        ("2by2 4 16 1 21 --jsno", b"", "no option --jsno"),
        ("2by2 --file absent.txt", b"", "absent.txt: Cannot read"),
        ("2by2", b"4,,16\n1,21,", "line 1: A cell is empty"),
        ("chiprob 3,84", b"", "one number or several"),
        ("chiprob -1 1", b"", "at least 0"),
        ("chiprob nan 1", b"", "not a number"),
        ("conting 1 2 3 4 5 6", b"", "--columns"),
        ("conting", b"1 2 3\n4 5\n6 7 8 9", "line 2: Expected 3 counts"),
        ("conting --columns 2", b"1 2 3\n4 5 6", "rows of 2"),
        ("het", b"1,200\n3,400", "one number or several"),
        ("hist", b"10,5\n11,2", "one number or several"),
        ("hist", b"NA\n1\n2", "line 1: 'NA' is not a number"),
        ("hist", b"height\nn/a\n1\n2", "line 2: 'n/a' is not a number"),
        ("hist", b"1\n#DIV/0!\n2", "line 2: '#DIV/0!' is not a number"),
        ("conting", b"1,2,\n,3,4", "line 2: A cell is empty"),
        ("hist", b"", "found 0"),
        ("hist", b"PK\x03\x04\x00", "not plain text"),
        ("norinv 1e-400", b"", "out of range"),
        ("pvalues", b"0.1\n\n1.5\n", "standard input, line 3: A P value must be at most 1"),
        ("sexdif 1 2 --given male", b"", "takes two"),
    ],
)
def test_bad_input(util, arguments, stdin, message):
    assert message in util(arguments, stdin, status=2).err


def test_extremes_are_written_honestly(util):
    assert json.loads(util("2by2 4 0 0 21 --json").out)["odds_ratio"] == {
        "value": "Infinity",
        "low": None,
        "high": None,
    }
    assert "< 1e-300" in util("2by2 1e6 0 0 1e6").out


def test_a_real_process_reads_a_pipe():
    assert "0.00845871" in run_scanner("util", "pvalues", input="0.011 0.047 0.35").stdout


def test_help_needs_no_numpy():
    code = "import sys, scanner.cli.util; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
