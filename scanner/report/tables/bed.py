"""Peaks as BED, for bcftools and genome browsers."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from scanner.errors import InputError
from scanner.report.tables.columns import Columns, Labels
from scanner.wording import some


def _rows(columns: Columns) -> Iterable[dict[str, Any]]:
    lists = (
        [own.names[code] for code in own.codes.tolist()] if isinstance(own, Labels) else own.tolist()
        for own in columns.values()
    )
    return (dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True))


def bed_text(peaks: Iterable[Columns], contigs: Mapping[str, str]) -> str:
    """A line for each peak's support interval, whose thick part is the plateau, in the order of `contigs`.

    `contigs` gives each chromosome the name that the genotypes' file has for it. BED counts from 0, and excludes
    an interval's end.
    """
    lines, order, unplaced = [], {name: index for index, name in enumerate(contigs)}, []
    for row in (row for columns in peaks for row in _rows(columns)):
        start, stop, lod = row["support_start_bp"], row["support_stop_bp"], row["lod"]
        if math.isnan(start):
            unplaced.append(row["chromosome"])
            continue
        tops = (row["plateau_start_bp"], row["plateau_stop_bp"]), (row["position_bp"],) * 2, (start, start - 1)
        first, last = next(top for top in tops if not math.isnan(top[0]))
        name = re.sub(r"[^\w.:+=-]", "_", f"{row['trait']}:{row['test']}"[:200] + f":LOD={lod:.2f}", flags=re.ASCII)
        score = round(100 * min(max(lod, 0), 10))
        cells = contigs[row["chromosome"]], int(start) - 1, int(stop), name, score, ".", int(first) - 1, int(last)
        lines.append((order[row["chromosome"]], start, stop, "\t".join(map(str, cells)) + "\n"))
    if unplaced:
        cause = f"BED needs base pairs, and the peaks on chromosome {some(dict.fromkeys(unplaced))} have none."
        raise InputError(cause, mend="Scan with a map that has them, or choose another --format or --chromosome.")
    return "".join(line[-1] for line in sorted(lines))
