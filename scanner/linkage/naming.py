"""What results are called and the scales that they are on. Readers of results import this without numba."""

import math
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from scanner.errors import InputError
from scanner.formats.maps.chromosome_names import plain_name
from scanner.linkage.errors import unknown_name
from scanner.study.disease_model import DiseaseModel

CHI_SQUARE_PER_LOD = 2 * math.log(10)
Scale = Literal["z", "lod"]
# A test's number rises whenever its z changes for any data, so that one store never holds replicates of two
# statistics. A test that is not listed is at revision 1.
REVISIONS: dict[str, int] = {"hm": 2, "hm-r": 2}


class Analysis(NamedTuple):
    """One trait with one test."""

    trait: str
    test: str
    contribution_scale: Scale  # what the families' contributions sum to


def named_models(models: Sequence[DiseaseModel], trait: str) -> dict[str, DiseaseModel]:
    """A trait's models, by what their analyses call the trait: TRAIT, or TRAIT:MODEL if there are several."""
    own, named = [model for model in models if model.trait == trait], {}
    for number, model in enumerate(own, start=1):
        is_shared = sum(other.label == model.label for other in own) > 1
        named[trait if len(own) == 1 else f"{trait}:{model.label}" + f":{number}" * is_shared] = model
    return named


def choose_chromosomes(names: Collection[str], wanted: Sequence[str], has_range: bool, kind: str) -> list[str]:
    """Return the chromosome `names` that are `wanted`, in any spelling, or all if none is.

    Raises InputError for an unknown one, which the message calls a `kind`, and for a range on more than one.
    """

    def key(name: str) -> str:
        return plain_name(name).lower()

    for name in wanted:
        if key(name) not in map(key, names):
            raise unknown_name(kind, name, names)
    chosen = [name for name in names if not wanted or key(name) in map(key, wanted)]
    if len(chosen) > 1 and has_range:
        raise InputError("--start and --stop apply to one chromosome.", mend="Name it with --chromosome.")
    return chosen
