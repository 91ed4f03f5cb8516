"""Choosing traits, tests and a region among a scan's results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.linkage.errors import unknown_name
from scanner.linkage.naming import Analysis, choose_chromosomes, named_models
from scanner.report.options import SelectionOptions
from scanner.report.wording import MODEL_TESTS
from scanner.study.disease_model import DiseaseModel
from scanner.study.study import Study
from scanner.wording import some


def select_analyses(analyses: Sequence[tuple[str, str]], options: SelectionOptions) -> list[int]:
    """Indices among (trait, test) pairs. A trait with several disease models is stored as TRAIT:MODEL."""

    def names(trait: str, test: str) -> list[str]:
        parts = trait.split(":") if test in MODEL_TESTS else [trait]
        return [":".join(parts[: length + 1]) for length in range(len(parts))]

    known, traits = {name for analysis in analyses for name in names(*analysis)}, set(options.trait)
    for wanted in options.trait:
        if wanted not in known:
            raise unknown_name("result for trait", wanted, dict.fromkeys(trait for trait, _ in analyses))
    tests = list(dict.fromkeys(test for _, test in analyses))
    for wanted in options.test:
        if wanted not in tests:
            raise InputError(f"There is no result for test {wanted!r}.", mend=f"This scan ran {', '.join(tests)}.")
    chosen = [
        index
        for index, (trait, test) in enumerate(analyses)
        if (not traits or traits.intersection(names(trait, test))) and (not options.test or test in options.test)
    ]
    if not chosen:
        cause = f"{some(options.trait)} was not scanned with {', '.join(options.test)}."
        raise InputError(cause, mend="Change --trait or --test.")
    return chosen


def trait_of(analysis: Analysis, study: Study) -> str:
    """The study's name for the trait, without the label that tells several disease models apart."""
    if analysis.test not in MODEL_TESTS or analysis.trait in study.affections:
        return analysis.trait
    return max((name for name in study.affections if analysis.trait.startswith(f"{name}:")), key=len)


def model_of(analysis: Analysis, study: Study) -> DiseaseModel | None:
    """The disease model, if the test has one."""
    if analysis.test not in MODEL_TESTS:
        return None
    return named_models(study.disease_models, trait_of(analysis, study))[analysis.trait]


def chromosome_spans(chromosome: NDArray[Any]) -> dict[str, slice]:
    """Each chromosome's run of positions."""
    starts = [0, *(np.flatnonzero(chromosome[1:] != chromosome[:-1]) + 1).tolist()]
    ends = [*starts[1:], len(chromosome)]
    return {str(chromosome[start]): slice(start, end) for start, end in zip(starts, ends, strict=True)}


def select_positions(
    chromosome: NDArray[Any],
    position_cm: NDArray[np.float64],
    position_bp: NDArray[np.float64],
    options: SelectionOptions,
) -> NDArray[np.int64]:
    spans, has_range = chromosome_spans(chromosome), (options.start, options.stop) != (None, None)
    names = choose_chromosomes(spans, options.chromosome, has_range, "result for chromosome")
    chosen = [np.arange(spans[name].start, spans[name].stop) for name in names]
    if not has_range:
        return np.concatenate(chosen)
    cm, bp, ends = position_cm[chosen[0]], position_bp[chosen[0]], options.range()
    if ends.has_bp:
        return chosen[0][ends.within_bp(bp, names[0])]
    start, stop = -np.inf if ends.start_cm is None else ends.start_cm, np.inf if ends.stop_cm is None else ends.stop_cm
    inside = (cm >= start - 1e-9) & (cm <= stop + 1e-9)  # a grid of 0.1 puts a position at 0.30000000000000004
    if not inside.any():
        cause = f"No position lies in that range. They run from {cm[0]:g} to {cm[-1]:g} cM."
        raise InputError(cause, mend="Change --start or --stop.")
    return chosen[0][inside]
