"""Genes from GTF, GFF or BED. Each is one span, from its first feature to its last."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.text.decoding import read_lines
from scanner.formats.text.values import Place, is_whole

_ATTRIBUTE = re.compile(r'\s*([^\s=;]+)(?:=([^;]*)| +"([^"]*)"| +([^\s;]+))')
_FORMATS = "Give GTF, GFF3 or BED, with tabs between the columns."


def _named_feature(kind: str, attributes: str) -> tuple[str, str] | None:
    """The ID and name of the gene that a line of GTF or GFF belongs to, if the line says."""
    given = {key: unquote(gff).strip() or quoted or bare for key, gff, quoted, bare in _ATTRIBUTE.findall(attributes)}
    if kind.lower().endswith("gene"):
        name = next(filter(None, map(given.get, ("gene_name", "Name", "gene", "gene_id", "ID"))), None)
    else:  # in GFF, a gene's parts lie within a line of its own
        name = None if "Parent" in given else given.get("gene_name") or given.get("gene_id")
    return (given.get("gene_id") or given.get("ID") or name, name) if name else None


class Genes:
    def __init__(self, path: Path, is_wanted: Callable[[str], bool]) -> None:
        """Keeps those of the chromosomes that are wanted, by their plain names."""
        spans: dict[str, dict[tuple[str, str], tuple[int, int]]] = defaultdict(dict)
        for number, text in read_lines(path):
            if text.startswith("##FASTA"):
                break
            if re.match(r"#|(track|browser)\s", text):
                continue
            cells = text.split("\t") if "\t" in text else text.split()
            is_bed = len(cells) >= 3 and is_whole(cells[1]) and is_whole(cells[2])
            if not (is_bed or (len(cells) >= 9 and is_whole(cells[3]) and is_whole(cells[4]))):
                raise Place(path, number).error("This line has no start and end of a feature.", _FORMATS)
            if not is_wanted(chromosome := plain_name(cells[0])):
                continue
            first, last = (int(cells[1]) + 1, int(cells[2])) if is_bed else (int(cells[3]), int(cells[4]))
            name = cells[3].strip() if len(cells) > 3 and cells[3].strip(". ") else f"{cells[0]}:{first}-{last}"
            if gene := (name, name) if is_bed else _named_feature(cells[2], cells[8]):
                known = spans[chromosome].get(gene, (first, last))
                spans[chromosome][gene] = min(first, known[0]), max(last, known[1])
        self._names = {chromosome: [name for _, name in own] for chromosome, own in spans.items()}
        self._spans = {chromosome: np.array(list(own.values())).T.copy() for chromosome, own in spans.items()}

    def __len__(self) -> int:
        return sum(map(len, self._names.values()))

    def at(self, chromosome: str, first: int, last: int) -> list[str]:
        """The names of those that overlap these base pairs."""
        if chromosome not in self._spans:
            return []
        starts, ends = self._spans[chromosome]
        return list(
            dict.fromkeys(self._names[chromosome][i] for i in np.flatnonzero((starts <= last) & (ends >= first)))
        )
