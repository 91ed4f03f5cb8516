"""Chromosome names, which mean different things in different formats."""

import re

from scanner.formats.values import is_whole

NOT_ANALYSED = frozenset({"Y", "XY", "MT", "0"})  # XY is the pseudoautosomal regions, 0 is unplaced
_SYNONYMS = {"M": "MT", "MITO": "MT", "PAR1": "XY", "PAR2": "XY", "U": "0", "UN": "0", "NA": "0", ".": "0"}


def plain_name(written: str) -> str:
    """`chr01` is 1 and `chrx` is X."""
    name = re.sub(r"^chr(om(osome)?)?_?(?=.)", "", written, flags=re.IGNORECASE)
    if is_whole(name):
        return str(int(name))
    upper = _SYNONYMS.get(name.upper(), name.upper())
    return upper if upper in NOT_ANALYSED or upper == "X" else name


def natural_order(name: str) -> tuple[bool, int, str]:
    return not is_whole(name), int(name) if is_whole(name) else 0, name
