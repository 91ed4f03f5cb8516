"""Whether a genetic map and the genotypes can be of one genome build, judged by where their chromosomes end."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.text.values import Place
from scanner.study.findings import Finding
from scanner.wording import capped, some

Ends = Mapping[str, float]  # base pairs, by chromosome

# The lengths of human chromosomes 1 to 22 and X, as the assemblies' makers publish them.
_LENGTHS = {
    "NCBI36": """247249719 242951149 199501827 191273063 180857866 170899992 158821424 146274826 140273252 135374737
        134452384 132349534 114142980 106368585 100338915 88827254 78774742 76117153 63811651 62435964 46944323
        49691432 154913754""",
    "GRCh37": """249250621 243199373 198022430 191154276 180915260 171115067 159138663 146364022 141213431 135534747
        135006516 133851895 115169878 107349540 102531392 90354753 81195210 78077248 59128983 63025520 48129895
        51304566 155270560""",
    "GRCh38": """248956422 242193529 198295559 190214555 181538259 170805979 159345973 145138636 138394717 133797422
        135086622 133275309 114364328 107043718 101991189 90338345 83257441 80373285 58617616 64444167 46709983
        50818468 156040895""",
    "T2T-CHM13": """248387328 242696752 201105948 193574945 182045439 172126628 160567428 146259331 150617247
        134758134 135127769 133324548 113566686 101161492 99753195 96330374 84276897 80542538 61707364 66210255
        45090682 51324926 154259566""",
}
HUMAN = {
    build: dict(zip([*map(str, range(1, 23)), "X"], map(int, text.split()), strict=True))
    for build, text in _LENGTHS.items()
}
_NEAR, _FAR = 150_000, 250_000  # a dense map ends within the first of its chromosome's end
_OVERHANG = 1_000_000  # of markers past a map's end, beyond what a telomere explains


def contig_lengths(header: Iterable[str]) -> dict[str, int]:
    """From the ## lines of a VCF or pvar. PLINK gives the last variant's place for a length that it does not know."""
    lengths, by_plink = {}, False
    for text in header:
        by_plink |= text.upper().startswith("##SOURCE=PLINK")
        if text.startswith("##contig=<"):
            name, length = re.search(r"[<,]ID=([^,>]+)", text), re.search(r"[<,]length=(\d{1,15})[,>]", text)
            if name and length and int(length[1]) and (plain := plain_name(name[1])) not in ("0", "XY", "MT", "Y"):
                lengths[plain] = int(length[1])
    return {} if by_plink and not _named_by(lengths) else lengths


def _named_by(lengths: Ends) -> list[str]:
    """The human build that has these lengths, if any."""
    return [build for build, own in HUMAN.items() if any(lengths.get(name) == own[name] for name in own)]


def agreed_lengths(files: Mapping[Path, Ends]) -> Ends:
    """The contig lengths of all the files. An error if two are plainly of different builds."""
    first = {build: path for path, lengths in files.items() for build in _named_by(lengths)[:1]}
    if len(first) > 1:
        (one, path), (other, other_path) = list(first.items())[:2]
        cause = f"Its contig lengths are those of {other}, but those of {path.name} are {one}'s."
        raise Place(other_path).error(cause, "Lift one over to the other's genome build.")
    merged: dict[str, float] = {}
    for lengths in files.values():
        merged |= {name: max(length, merged.get(name, 0)) for name, length in lengths.items()}
    return merged


def _holding(ends: Ends) -> list[str]:
    """The human builds whose chromosomes are long enough."""
    return [build for build, own in HUMAN.items() if all(ends[name] <= own[name] for name in ends.keys() & own.keys())]


def _builds_of_map(ends: Ends) -> list[str]:
    """Those that are long enough, less any whose ends the map stops well short of while it reaches another's."""

    def favours(one: str, other: str) -> bool:
        gaps = [(HUMAN[one][name] - end, HUMAN[other][name] - end) for name, end in ends.items() if name in HUMAN[one]]
        return sum(own <= _NEAR and others > _FAR for own, others in gaps) >= max(len(gaps) / 4, 1)

    possible = _holding(ends)
    return [build for build in possible if not any(favours(other, build) for other in possible)]


def build_findings(map_ends: Ends, marker_ends: Ends, lengths: Ends, *, human: bool) -> list[Finding]:
    """From the map's last point, the last marker and the stated length of each chromosome."""
    shared = [name for name in map_ends if name in marker_ends]
    # A length that ends with the last variant is only a guess by the program that wrote it.
    stated = {name: lengths[name] for name in shared if lengths.get(name, 0) > marker_ends[name] + 1000}
    cases = [
        f"chromosome {name} has {length:,.0f} base pairs, but its map runs to {map_ends[name]:,.0f}"
        for name, length in stated.items()
        if map_ends[name] > length
    ]
    own, others = (_named_by(lengths) or _holding(marker_ends), _builds_of_map(map_ends)) if human else ([], [])
    mend = "Give a map of the genotypes' build, or positions and peaks will be shifted."
    if own and others and not {*own} & {*others}:
        cases.insert(0, f"the genotypes fit {' or '.join(own)}, but the map's ends fit {' or '.join(others)}")
    if cases:
        message = f"The genetic map and the genotypes seem to be of different genome builds: {cases[0]}. {mend}"
        return [Finding("builds-differ", message, "warning", len(cases), capped(cases))]
    overhangs = ((name, marker_ends[name] - map_ends[name]) for name in shared)
    if cases := [f"{name} ({over / 1e6:.1f} Mb)" for name, over in overhangs if over > _OVERHANG]:
        message = (
            f"Markers run far past the end of the genetic map on chromosome {some(cases, 3)}. The map covers only "
            "part, or is of another genome build than the genotypes."
        )
        return [Finding("map-ends-early", message, "warning", len(cases), capped(cases))]
    return []
