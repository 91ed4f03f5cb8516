"""The rows of a pedigree file with genotypes, as MERLIN, LINKAGE and PLINK all write them."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.genotypes.half_calls import half_missing_finding, settle_half_calls
from scanner.formats.genotypes.symbol_table import UNTYPED, SymbolTable
from scanner.formats.markers import MAX_ALLELES, Block, Locus, Marker, allele_order, block_length, packed_block
from scanner.formats.people.roster import MAX_PEOPLE, Roster
from scanner.formats.text.decoding import is_comment, read_lines
from scanner.formats.text.values import Place, is_whole
from scanner.progress import Progress
from scanner.study.findings import Finding
from scanner.wording import counted, listing, some

_MISSING_ALLELES = frozenset({"0", "X", ".", "N", "NA", "?", "-", "-9"})


class _Symbols(dict[str, int]):
    """Numbers each spelling of an allele in a file; 0 is missing."""

    def __init__(self) -> None:
        self.names = [""]
        self._numbers: dict[str, int] = dict.fromkeys(_MISSING_ALLELES, 0)
        letters = (chr(byte) for byte in range(256))
        # For bytes.translate. 255 marks what is not an allele of one character.
        self.table = bytes(self[c] if c.isascii() and (c.isalnum() or c in ".-?") else 255 for c in letters)

    def __missing__(self, word: str) -> int:
        name = str(int(word)) if is_whole(word) else word.upper()
        if name not in self._numbers:
            if not (name.isalnum() or name in ("*", "+") or name[0] + name[-1] == "<>") or len(self.names) > 60_000:
                raise KeyError(word)
            self._numbers[name] = len(self.names)
            self.names.append(name)
        self[word] = self._numbers[name]
        return self[word]


@dataclass(frozen=True)
class PedRows:
    file: Path
    lines: list[int]
    fields: list[list[str]]  # each row's words, other than alleles
    columns: list[int]  # each row's in `symbols`, or UNTYPED
    symbols: SymbolTable  # the alleles, as indices of `names`
    names: list[str]

    def places(self) -> Iterator[tuple[Place, list[str]]]:
        return ((Place(self.file, line), words) for line, words in zip(self.lines, self.fields, strict=True))

    def typed(self, roster: Roster) -> NDArray[np.bool_]:
        """[person]: whether their row has any allele."""
        return roster.among(roster.index[np.array(self.columns) != UNTYPED])


def ped_lines(path: Path, findings: list[Finding]) -> Iterator[tuple[int, str]]:
    """Those that are not comments, down to a line `end`."""
    lines = ((number, line) for number, line in read_lines(path) if not is_comment(line.lstrip(), path, number))
    yield from itertools.takewhile(lambda numbered: not _is_end(numbered[1]), lines)
    # Files that were joined end to end have one in the middle.
    unread = [f"line {number}" for number, line in lines if not _is_end(line)]
    findings += listing("rows-after-end", unread, "row", f"Ignored {{}} of {path.name} after 'end'", warn=True)


def _is_end(line: str) -> bool:
    return len(line := line.strip()) == 3 and line.lower() == "end"


def _single_letters(text: str, symbols: _Symbols) -> NDArray[np.uint8] | None:
    """The alleles of `text` if each is one character, as SNPs are, without making a word of each."""
    if not text.isascii():
        return None
    raw = text.encode()
    letter = np.frombuffer(raw, np.uint8) > 32
    if (letter[1:] & letter[:-1]).any():
        return None
    packed = raw.translate(symbols.table, b" \t")
    return None if b"\xff" in packed else np.frombuffer(packed, np.uint8)


def _parted(line: str, runs: Sequence[tuple[bool, int]]) -> str | None:
    """A row with one word for each call, such as AG or 12, as one with two. None if it is not such a row.

    `runs` are of words that are calls or are not, each with its length.
    """
    words, parts = line.split(), list[str]()
    if len(words) != sum(length for _, length in runs):
        return None
    rest = iter(words)
    for are_calls, length in runs:
        parts += map(_two_alleles if are_calls else str, itertools.islice(rest, length))
    return " ".join(parts) if all(parts) else None


@lru_cache(4096)
def _two_alleles(word: str) -> str:
    """Empty if the word is no call."""
    if word.upper() in _MISSING_ALLELES:
        return "0 0"
    # Higher digits are more likely one allele of a microsatellite, in a file that lacks half its columns.
    pair = re.fullmatch(r"([A-Za-z0-4.?-])/?([A-Za-z0-4.?-])", word)
    return " ".join(pair.groups()) if pair else ""


def _joined_finding(path: Path, example: str) -> Finding:
    message = f"{path.name} has one column for each marker, as in {example}, which is read as two joined alleles."
    return Finding("joined-alleles", message, "warning" if example.strip("0").isdigit() else "note")


def read_ped_rows(
    path: Path,
    is_allele: Sequence[bool],
    layout: str,
    findings: list[Finding],
    *,
    open_ended: bool = False,
    slashes: bool = True,
) -> PedRows:
    """Rows whose columns are alleles where `is_allele` says. `layout` names the file that says so."""
    width = len(is_allele)
    alleles = [column for column in range(width) if is_allele[column]]
    others = [column for column in range(width) if not is_allele[column]]
    in_one_run = bool(alleles) and alleles[-1] - alleles[0] + 1 == len(alleles)
    symbols = _Symbols()
    runs = [(kind, len(list(run)) // (1 + kind)) for kind, run in itertools.groupby(is_allele)]
    is_joined: bool | None = None if alleles else False  # as the first row is
    rows = PedRows(path, [], [], [], SymbolTable(len(alleles)), symbols.names)
    progress = Progress(f"Reading {path.name}", unit="people")
    for number, line in ped_lines(path, findings):
        place = Place(path, number)
        if len(rows.lines) >= MAX_PEOPLE:
            raise place.error(f"The file has over {MAX_PEOPLE:,} people.", "Keep only the study's families.")
        progress.advance()
        rows.lines.append(number)
        if is_joined is None:
            is_joined = _parted(line, runs) is not None and not (slashes and "/" in line)
            if is_joined:
                findings.append(_joined_finding(path, line.split()[alleles[0]]))
        if is_joined:
            if (parted := _parted(line, runs)) is None:
                cause = (
                    f"The first row has {counted(len(alleles) // 2, 'marker')} with joined alleles, but this has not."
                )
                raise place.error(cause, "Write every call as two characters, as in AG, and a missing one as 00.")
            line = parted
        line = line.replace("/", " ") if slashes else line
        if in_one_run:
            *before, rest = line.split(None, alleles[0]) or [""]
            run, *after = rest.rsplit(None, width - 1 - alleles[-1]) or [""]
            packed = _single_letters(run, symbols)
            if packed is not None and len(packed) == len(alleles) and len(before) + len(after) == len(others):
                rows.fields.append(before + after)
                rows.columns.append(rows.symbols.add(packed))
                continue
        words = line.split()
        if len(words) < width or (len(words) > width and not open_ended):
            raise place.error(
                f"The row has {counted(len(words), 'column')}, but {layout} calls for {width:,}.",
                "Separate columns by blanks, give each marker two alleles, and write 0 or x where a value is missing."
                + (" Put # before a title or a header." if len(rows.lines) == 1 else ""),
            )
        rows.fields.append([words[column] for column in others])
        try:
            rows.columns.append(rows.symbols.add(np.array([symbols[words[column]] for column in alleles], np.uint16)))
        except KeyError as error:
            mend = f"Give a whole number or letters, and check that the columns are as {layout} says."
            raise place.refuse("An allele", error.args[0], mend) from None
    return rows


def ped_blocks(
    rows: PedRows,
    markers: Sequence[str],
    loci: Sequence[Locus | None],
    roster: Roster,
    findings: list[Finding],
) -> Iterator[Block]:
    """The calls at those `markers` that have a locus."""
    half_missing: Counter[str] = Counter()
    sampled, column_of = rows.typed(roster), np.zeros(len(roster), np.intp)
    column_of[roster.index] = rows.columns
    columns, sex = column_of[sampled], roster.sex[sampled]
    step = block_length(len(columns))
    for start in range(0, len(markers), step):
        placed = {i: (markers[start + i], locus) for i, locus in enumerate(loci[start : start + step]) if locus}
        symbols = rows.symbols.calls(start, min(start + step, len(markers)))[list(placed)].take(columns, axis=1)
        half_missing.update(settle_half_calls(symbols, list(placed.values()), sex))
        calls = np.empty(symbols.shape, np.int16)
        named = [
            Marker(name, locus, _number_alleles(name, pairs, rows, numbers))
            for (name, locus), pairs, numbers in zip(placed.values(), symbols, calls, strict=True)
        ]
        yield packed_block(named, calls, sampled)
    findings += half_missing_finding(half_missing)


def _number_alleles(marker: str, pairs: NDArray[np.uint16], rows: PedRows, calls: NDArray[np.int16]) -> tuple[str, ...]:
    """Write a marker's symbols to `calls` as allele numbers, and return the alleles' names."""
    symbols = pairs.astype(np.intp)
    counts = np.bincount(symbols.ravel(), minlength=1)
    present = sorted((np.flatnonzero(counts[1:]) + 1).tolist(), key=lambda symbol: allele_order(rows.names[symbol]))
    names = tuple(rows.names[symbol] for symbol in present)
    if len(names) > MAX_ALLELES:
        raise Place(rows.file).error(f"Marker {marker} has over {MAX_ALLELES} alleles.", "Check that it is a marker.")
    if names and names[0].isdigit() != names[-1].isdigit():
        rare = min(present, key=lambda symbol: counts[symbol])
        cause = f"Marker {marker} has both numbers and letters as alleles: {some(names, 8)}."
        raise Place(rows.file).error(cause, f"Spell its alleles one way; {rows.names[rare]} is the rarest.")
    numbers = np.zeros(len(counts), np.int16)
    numbers[present] = range(1, len(present) + 1)
    numbers.take(symbols, out=calls, mode="clip")
    return names
