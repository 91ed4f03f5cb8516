"""The headings of the usual marker maps and reference maps, and what their columns must hold."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

from scanner.formats.stated_columns import MAP_KINDS, Statement
from scanner.formats.text.headings import (
    Columns,
    Meanings,
    Role,
    Vocabulary,
    assign_roles,
    mostly,
    possible_roles,
    question,
)
from scanner.formats.text.values import MISSING_WORDS, Place, as_number

GROUPED = re.compile(r"[1-9]\d{0,2}([,.\s'’])\d{3}(\1\d{3})+")  # two marks can only separate thousands
_RATE = re.compile(r"(^|[^a-z]|rec|recomb|recombination|combined)rate|(/|per[\W_]*|cm[\W_]*)[mk]b|^rho$")
_ALONE = r"(^|[^a-z]|^cm){}($|[^a-z]|cm$)"  # a word by itself, or joined to cM
_PATTERNS: tuple[tuple[str, Meanings], ...] = (  # the first that matches applies
    (r"^nr$|allele|^type$|error|^se([^a-z]|$)", ()),
    (r"female|maternal|\.[hk]\.f$|^f(em)?$|(?=.*(cm|map|pos))" + f".*{_ALONE.format('(f|fem|mat)')}", ("female-cm",)),
    (r"male|paternal|\.[hk]\.m$|^m$|(?=.*cm)" + f".*{_ALONE.format('(m|pat)')}|^(map|pos)[._]m$", ("male-cm",)),
    (r"^#?chr(?!.*(pos|start|end))|^(lg|linkage[\W_]?group|contig)$", ("chromosome",)),
    (r"phys|bp|base|build|(^|[^a-z])[mk]b|\.p$|^p{2,}os|(hg|grch)\d\d|^(chrom)?(begin|start|end|stop)$", ("bp",)),
    (r"(^|[^a-z])cm|cm$|haldane|kosambi|morgan|aver|avg|^#?g(en|pos)(?!e$|e[\W_]|o)|\.[hk]\.a$", ("cm",)),
    (r"pos|locat|dist|^loc$|^map$", ("cm", "bp", None)),
    (r"marker|name|snp|locus|^rs|^id$|variant", ("marker",)),
)
_WHAT = {
    "chromosome": "the chromosome",
    "marker": "the marker's name",
    "cm": "the position in cM",
    "female-cm": "the female position",
    "male-cm": "the male position",
    "bp": "the physical position",
}
_MOST_CM = 10_000
_BEFORE_UNIT = re.compile(r"(pos|position|phys|physical|loc|location|dist|distance|start|end|map|coord)(?=[mk]b)")


def _plain(heading: str) -> str:
    """In lower case, and with Mb or kb as a word by itself, however it is spelt or joined on."""
    heading = re.sub(r"(?<=[a-z])(?=[MK][Bb])", "_", heading).lower()
    heading = re.sub(r"(mega|kilo)[\W_]?b(ases?|p)?", lambda match: f"_{match[1][0]}b", heading)
    return _BEFORE_UNIT.sub(r"\1_", heading)


def is_rate(heading: str) -> bool:
    """Whether it heads a recombination rate, such as cM/Mb, cM_Mb or cMperMb."""
    return bool(_RATE.search(_plain(heading)))


@lru_cache(1024)
def meanings(heading: str) -> Meanings:
    if is_rate(heading):
        return ()
    return next((roles for pattern, roles in _PATTERNS if re.search(pattern, _plain(heading))), ())


def bp_per_unit(heading: str) -> float:
    prefix = re.search(r"(?<![a-z])([mk])b", _plain(heading))
    return {"m": 1e6, "k": 1e3}[prefix[1]] if prefix else 1.0


def genetic_unit(heading: str, is_average: bool) -> str | None:
    """The unit that the heading of a genetic position names. In a sex's own, (M) is the male."""
    heading = heading.lower()
    if re.search(r"(?<!centi)(?<!centi[ _-])morgan", heading) or (is_average and "(m)" in heading):
        return "morgans"
    return "cm" if re.search(r"(?<![a-z])cm|cm\W*$|morgan", heading) else None


def _completeness(roles: Collection[str]) -> int:
    """Names with any position, or base pairs with cM, make a map."""
    has_cm = "cm" in roles or "female-cm" in roles or "male-cm" in roles
    by_name = {"chromosome", "marker"} <= set(roles) and (has_cm or "bp" in roles)
    return int(by_name or (has_cm and "bp" in roles))


_BY_HEADING = Vocabulary(meanings, {name: Role(_WHAT[name]) for name in MAP_KINDS}, _completeness)


def headed_roles(header: Sequence[str], stated: Mapping[str, Statement]) -> list[Meanings]:
    return possible_roles(header, _BY_HEADING, stated)


def is_header(cells: Sequence[str], stated: Mapping[str, Statement]) -> bool:
    """Whether these headings could make a map, or one that has a rate in place of its cM."""
    possible = headed_roles(cells, stated)
    roles = {own[0] for own in possible if len(own) == 1 and own[0]} | ({"cm"} if any(map(is_rate, cells)) else set())
    for _ in (own for own in possible if len(own) > 1):
        roles.add("bp" if roles & {"cm", "female-cm", "male-cm"} else "cm")
    return bool(_completeness(roles))


def map_columns(
    header: Sequence[str],
    cells: Callable[[int], Sequence[str]],
    markers: Collection[str],
    stated: Mapping[str, Statement],
    place: Place,
) -> Columns:
    """`cells` gives the start of a column, with decimal points. `markers` are the names that are sought, if known."""

    def known(column: int) -> list[str]:
        return [cell for cell in cells(column) if cell.lower() not in MISSING_WORDS]

    def is_cm(column: int) -> bool:
        return mostly(known(column), lambda cell: (value := as_number(cell)) is not None and abs(value) < _MOST_CM)

    def is_bp(column: int) -> bool:
        is_scaled = bp_per_unit(header[column]) > 1

        def could_be(cell: str) -> bool:
            value = as_number(cell)
            if value is None:
                return bool(re.fullmatch(r"\d{1,3}([,.\s'’]\d{3})+", cell))
            return is_scaled or not value % 1 or value > _MOST_CM or bool(re.fullmatch(r"\d+\.\d{3}", cell))

        return mostly(known(column), could_be)

    def is_name(column: int) -> bool:
        return any(cell in markers for cell in cells(column)) if markers else bool(known(column))

    fits = {"marker": is_name, "cm": is_cm, "female-cm": is_cm, "male-cm": is_cm, "bp": is_bp}
    roles = {name: Role(what, fits.get(name, lambda column: bool(known(column)))) for name, what in _WHAT.items()}
    found = assign_roles(header, cells, _BY_HEADING._replace(roles=roles), stated, place)
    rates = [
        heading for column, heading in enumerate(header) if is_rate(heading) and column not in found.roles.values()
    ]
    if rates and not found.roles.keys() & {"cm", "female-cm", "male-cm"} and not found.roles.keys() >= {"marker", "bp"}:
        cause = f"The column {rates[0]} is a recombination rate, and no other holds the position in cM."
        raise place.error(cause, "Give a map with the cumulative cM, or name their column by --column HEADING=cm.")
    # Of two headings such as position and distance, only the contents could say which holds cM.
    doubtful = [c for c, roles in enumerate(headed_roles(header, stated)) if len(roles) > 1 and is_cm(c)]
    if found.roles.get("cm") in doubtful and len({tuple(cells(column)) for column in doubtful}) > 1:
        raise question([header[column] for column in doubtful], "cm", roles["cm"], place)
    column = found.roles.get("bp")
    if column is not None and not is_bp(column) and all(as_number(cell) is not None for cell in known(column)):
        if markers and "cm" in found.roles:  # the markers are found by name, and need none
            del found.roles["bp"]
            return found
        cause = f"The column {header[column]} is taken for base pairs, but holds fractions such as {known(column)[-1]}."
        raise place.error(cause, "Put Mb or kb in its heading, or say what it is by --column HEADING=KIND.")
    return found
