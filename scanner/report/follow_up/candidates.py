"""The candidates of a search, as a table or as a VCF."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from scanner.report.follow_up.rows import Table
from scanner.report.follow_up.search import Candidate, Search, info_value

_SITE = ("family", "chromosome", "position_bp", "id", "ref", "alt")
_FIT = ("inheritance", "founder_gene", "gene", "partners", "frequency")
_COUNTS = ("affected_carriers", "affected_called", "unaffected_carriers", "unaffected_called")
_FIELD = "LINKED"
_DECLARATION = (
    f'##INFO=<ID={_FIELD},Number=.,Type=String,Description="How an allele fits a family: '
    'ALT|family|inheritance|founder_gene|gene, with & between several">'
)


def _alt(each: Candidate) -> str:
    return each.cells[4].split(",")[each.alt - 1]


def _family(search: Search, each: Candidate) -> str:
    return search.source.study.families[each.family.found.family].name


def _how(each: Candidate) -> list[list[str]]:
    """Its kinds of inheritance, the founder genes that may carry it, and the genes that it lies in."""
    found = each.family.found
    models = sorted({"x-linked-" * found.chromosome.x_linked + fit.model for fit in each.fits})
    return [models, [found.gene_names[i] for i in sorted({i for fit in each.fits for i in fit.genes})], each.genes]


def _rows(search: Search) -> Iterator[tuple[Any, ...]]:
    for each in search.candidates:
        cells, family = each.cells, each.family
        site = family.found.chromosome.name, int(cells[1]), None if cells[2] == "." else cells[2], cells[3], _alt(each)
        partners = [f"{other.cells[1]}:{other.cells[3]}:{_alt(other)}" for other in each.partners]
        how = (",".join(words) or None for words in (*_how(each), partners))
        people = (each.copies[family.affected], each.copies[family.unaffected])
        counts = (int(np.count_nonzero(own >= least)) for own in people for least in (1, 0))
        info = (info_value(cells[7], name) for name in search.options.info)
        yield _family(search, each), *site, *how, each.frequency, *counts, *info


def candidate_table(search: Search) -> Table:
    own = (*_SITE, *_FIT, *_COUNTS)
    return Table((*own, *(f"info_{name}" if name in own else name for name in search.options.info)), _rows(search))


def _escaped(text: str) -> str:
    return re.sub(r"[%:;=,|&\s]", lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), text)


def write_vcf(search: Search, out: BinaryIO) -> None:
    """The candidates' whole records, under their files' headers, with one more INFO field."""
    records = defaultdict(list)
    for each in search.candidates:
        how = ("&".join(map(_escaped, words)) for words in ([_alt(each)], [_family(search, each)], *_how(each)))
        records[tuple(each.cells)].append("|".join(how))
    first, *others = search.files
    meta = [*first.meta, *(line for file in others for line in file.meta if re.match(r"##\w+=<ID=", line))]
    lines = [line for line in dict.fromkeys(meta) if not line.startswith(f"##INFO=<ID={_FIELD},")]
    declared = {match[1] for line in lines if (match := re.match(r"##contig=<(?:.*?,)??ID=([^,>]+)", line))}
    lines += [f"##contig=<ID={name}>" for name in dict.fromkeys(cells[0] for cells in records) if name not in declared]
    lines += [_DECLARATION, "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *first.samples])]
    for cells, fits in records.items():
        info = [word for word in cells[7].split(";") if word != "." and word.partition("=")[0] != _FIELD]
        lines.append("\t".join([*cells[:7], ";".join([*info, f"{_FIELD}={','.join(fits)}"]), *cells[8:]]))
    out.writelines(f"{line}\n".encode() for line in lines)
