"""What --column says of the columns of a ped file, which its data file or map names."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from scanner.formats.markers import Locus
from scanner.formats.options import InputOptions
from scanner.formats.stated_columns import IGNORE, VALUE_KINDS
from scanner.formats.text.headings import stated_kind
from scanner.formats.text.values import Place
from scanner.study.findings import Finding
from scanner.wording import listing


def ignored_names(names: Iterable[str], path: Path, inputs: InputOptions, findings: list[Finding]) -> set[str]:
    """Those to leave out, among columns whose kind is fixed by the file at `path`."""
    stated = inputs.statements()
    kinds = {name: kind for name in names if (kind := stated_kind(name, stated))}
    ignored = [name for name, kind in kinds.items() if kind == IGNORE]
    findings += listing("columns-ignored", ignored, "column", f"Left out {{}} of {path.name} as asked")
    retyped = [name for name, kind in kinds.items() if kind in VALUE_KINDS]
    text = f"Read {{}} as {path.name} says, since --column can only ignore what is named there"
    findings += listing("column-not-applied", retyped, "column", text, warn=True)
    return set(ignored)


def without_ignored(
    markers: Sequence[str], loci: Sequence[Locus | None], ignored: set[str], path: Path
) -> list[Locus | None]:
    kept = [None if name in ignored else locus for name, locus in zip(markers, loci, strict=True)]
    if not any(kept):
        raise Place(path).error("Every marker on the map is ignored.", "Keep some: give fewer --column NAME=ignore.")
    return kept
