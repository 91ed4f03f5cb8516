"""A design is all that decides a study and its analysis. A power job compares one or more."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from scanner.errors import InputError
from scanner.options import element_type, known_field
from scanner.simulation.options import SHAPE, CallOptions, FamilyOptions, TraitOptions, TrialOptions

_GROUPS = (FamilyOptions, TraitOptions, CallOptions, TrialOptions)
_ALWAYS_SHOWN = ("pedigree", "families", "qtl", "residual")
_OWN_COLUMN = ("theta", "test", "alpha")
_MOST_DESIGNS = 1000


@dataclasses.dataclass(frozen=True)
class Design:
    families: FamilyOptions
    trait: TraitOptions
    calls: CallOptions
    trial: TrialOptions

    @classmethod
    def pick(cls, settings: Mapping[str, Any]) -> Self:
        groups: Sequence[Any] = _GROUPS
        return cls(*(group.pick(settings) for group in groups))

    def plain(self) -> dict[str, Any]:
        return self.families.plain() | self.trait.plain() | self.calls.plain() | self.trial.plain()

    @property
    def tests(self) -> list[str]:
        return list(dict.fromkeys(self.trial.test)) or ["hm-r", *["kc-all"] * (self.trait.prevalence is not None)]

    def rows(self) -> list[tuple[float, str, float]]:
        """Its results: (theta, test, alpha)."""
        return list(itertools.product(self.trial.thetas, self.tests, self.trial.alphas))


def _value(kind: Any, word: str) -> Any:
    """What does not convert stays text, for the setting's own check to refuse."""
    if kind is bool:
        return {"true": True, "false": False}.get(word, word)
    try:
        return float(word) if kind in (int, float) else word
    except ValueError:
        return word


def _choices(text: str) -> dict[str, list[Any]]:
    """Each setting's alternatives. The list of a setting that repeats is one value."""
    choices = {}
    for entry in text.split():
        name, equals, words = entry.partition("=")
        if not equals or not words:
            raise InputError(f"{entry!r} is not NAME=VALUE.", mend="Write it as in pedigree=sib4 families=200,400.")
        field = known_field(name.replace("-", "_"), _GROUPS)
        kind, repeats = element_type(field.type)
        if field.name in choices:
            raise InputError(f"{name} is set twice.", mend="Join its values with a comma.")
        if kind is Path and (field.name != "pedigree" or not all(map(SHAPE.fullmatch, words.split(",")))):
            raise InputError(f"{entry} is no built-in shape.", mend="Name files outside --design.")
        values = [_value(kind, word) for word in words.split(",")]
        choices[field.name] = [values] if repeats else values
    return choices | {"dat": [None]} if "pedigree" in choices else choices


def expand_designs(base: Design, texts: Sequence[str]) -> list[Design]:
    """Each text changes some settings of `base`, and gives a design for every combination of its lists."""
    designs = []
    for text in texts or [""]:
        try:
            choices = _choices(text)
            for values in itertools.islice(itertools.product(*choices.values()), _MOST_DESIGNS + 1):
                designs.append(Design.pick(base.plain() | dict(zip(choices, values, strict=True))))
        except InputError as error:
            raise InputError(f"In --design {text!r}: {error}") from None
        if len(designs) > _MOST_DESIGNS:
            raise InputError(f"That makes over {_MOST_DESIGNS:,} designs.", mend="Divide them among several jobs.")
    return designs


def design_labels(designs: Sequence[Design], families: Sequence[int]) -> list[dict[str, Any]]:
    """What tells the designs apart, as the first columns of a table."""

    def text(value: Any) -> Any:
        return ",".join(map(str, value)) or None if isinstance(value, list) else value

    settings = [design.plain() | {"families": count} for design, count in zip(designs, families, strict=True)]
    varied = [name for name in settings[0] if any(each[name] != settings[0][name] for each in settings)]
    names = dict.fromkeys([*_ALWAYS_SHOWN, *(name for name in varied if name not in _OWN_COLUMN)])
    return [
        {name: text(each[name]) for name in names} | {"pedigree": text(each["pedigree"]) or "sib2"} for each in settings
    ]
