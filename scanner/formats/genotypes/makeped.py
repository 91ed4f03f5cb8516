"""Pedigree files from before or after makeped, which adds four columns and breaks loops by copying people."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from scanner.formats.genotypes.ped_rows import PedRows, ped_lines, read_ped_rows
from scanner.formats.people.left_out import row_sex
from scanner.formats.people.roster import PersonRow
from scanner.formats.text.values import Place, is_whole, whole_number
from scanner.study.findings import Finding
from scanner.wording import listing

_BEFORE, _AFTER = 5, 9  # columns ahead of the loci


def read_people(
    ped: Path,
    is_allele: Sequence[bool],
    layout: str,
    is_left_out: Callable[[str], bool],
    findings: list[Finding],
    *,
    open_ended: bool = False,
) -> tuple[list[PersonRow], PedRows]:
    """The people, and their rows with only the loci's fields left. `is_allele` describes the loci's columns."""
    words = next(ped_lines(ped, []), (0, ""))[1].replace("/", " ").split()
    labels = 4 if words[-4::2] == ["Ped:", "Per:"] else 0  # makeped's note of the original IDs
    # Before makeped, the fifth column is sex; after, the eighth is, and the three before it point to people.
    after = len(words) == _AFTER + len(is_allele) + labels and all(map(is_whole, words[4:9])) and int(words[7]) <= 2
    after = after and (bool(labels) or _points_to_children(ped, open_ended))
    lead = _AFTER if after else _BEFORE
    rows = read_ped_rows(ped, [False] * lead + [*is_allele] + [False] * labels, layout, findings, open_ended=open_ended)
    sex, family = 7 if after else 4, -3 if labels else 0
    people = [
        PersonRow(
            cells[0], cells[1], cells[2], cells[3], row_sex(cells[sex], place, is_left_out(cells[family])), place.line
        )
        for place, cells in rows.places()
    ]
    if after:
        findings.append(Finding("after-makeped", f"{ped.name} is read as a pedigree file from after makeped."))
    kept = _close_loops(people, rows, findings) if after else list(range(len(people)))
    if labels:
        original = {(people[i].family, people[i].name): rows.fields[i][-1] for i in kept}
        for i in kept:
            row = people[i]
            row.name, row.father, row.mother = (
                original.get((row.family, name), name) for name in (row.name, row.father, row.mother)
            )
            row.family = rows.fields[i][-3]
    return [people[i] for i in kept], replace(
        rows,
        lines=[rows.lines[i] for i in kept],
        fields=[rows.fields[i][lead : len(rows.fields[i]) - labels] for i in kept],
        columns=[rows.columns[i] for i in kept],
    )


def _points_to_children(ped: Path, open_ended: bool) -> bool:
    """Whether the fifth column names first children. Two markers too many also make four more columns."""
    rows = [row for _, line in ped_lines(ped, []) if len(row := line.split(None, 5)[:5]) == 5]
    parents = {(family, name): (father, mother) for family, name, father, mother, _ in rows}
    right = [name in parents.get((family, child), ()) for family, name, _, _, child in rows if child != "0"]
    return sum(right) > len(right) / 2 if right else not open_ended


def _close_loops(people: list[PersonRow], rows: PedRows, findings: list[Finding]) -> list[int]:
    """Makeped breaks a loop by copying a person. Point children at the original, and return the rows to keep."""
    copies = defaultdict(list)
    for i, (place, cells) in enumerate(rows.places()):
        copies[people[i].family, whole_number(cells[8], "The proband code", place)].append(i)
    same_as: dict[tuple[str, str], str] = {}
    for (family, code), found in copies.items():
        if code < 2:
            continue
        # A loop that is broken at the proband has one copy with code 1.
        group = found if len(found) > 1 else found + copies.get((family, 1), [])[:1]
        original, *others = sorted(group, key=lambda i: people[i].father == "0")
        calls = {np.sort(rows.symbols.person(rows.columns[i])).tobytes() for i in group}
        if not others or len(calls) > 1 or any(people[i].father != "0" for i in others):
            raise Place(rows.file, rows.lines[found[0]]).error(
                f"Proband code {code} breaks a loop in family {family}, but its rows are not copies of one person.",
                "Give the pedigree file from before makeped.",
            )
        same_as |= {(family, people[i].name): people[original].name for i in others}
    for row in people:
        row.father, row.mother = (same_as.get((row.family, name), name) for name in (row.father, row.mother))
    joined = [f"family {family} person {copy} is {name}" for (family, copy), name in same_as.items()]
    findings += listing("loops-closed", joined, "loop", "Closed {} that makeped broke")
    return [i for i, row in enumerate(people) if (row.family, row.name) not in same_as]
