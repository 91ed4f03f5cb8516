"""From what --covariate names to the columns of a design matrix."""

import itertools
import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.linkage.errors import unknown_name
from scanner.linkage.null.formulas import Factor, Term, parse_formula
from scanner.study.study import Study
from scanner.wording import counted

_FUNCTIONS = {"log": np.log, "log10": np.log10, "sqrt": np.sqrt}
_MOST_COLUMNS = 5000  # of one product
Values = Mapping[str, NDArray[Any]]


class DesignColumn(NamedTuple):
    """One column of a design matrix, with the term of the formula that it comes from."""

    name: str
    values: NDArray[np.float64]
    term: Term
    is_spare: bool  # one of several, such as an allele or a pair of levels, that this sample may not need


def study_columns(study: Study) -> Values:
    """Return the study's covariates, quantitative traits and binary traits, as values[person] by name."""
    return ChainMap(study.covariates, study.traits, study.affections)  # type: ignore[arg-type]


def covariate_values(study: Study, name: str) -> NDArray[Any]:
    """Return the values[person] of any column of the study, or of `sex`. An unknown name raises InputError."""
    if name in (columns := study_columns(study)):
        return columns[name]
    if name.lower() == "sex":
        return np.array(["", "male", "female"])[study.sex]
    raise unknown_name("covariate", name, [*columns, "sex"])


def allele_column(marker: str, allele: str) -> str:
    """The name of the covariate that counts an allele."""
    return f"{marker}[{allele}]"


def columns_named(study: Study, name: str) -> list[str]:
    """Return the names of the columns that a covariate stands for, or an empty list if there are none.

    A column or `sex` stands for itself, and a marker for one column for each allele but the commonest.
    """
    if name in study_columns(study):
        return [name]
    if name.lower() == "sex":
        return [name]
    return [column for column in study.covariates if column.startswith(f"{name}[") and column.endswith("]")]


def model_terms(study: Study, texts: Sequence[str]) -> list[Term]:
    """Parse the --covariate texts into their distinct terms, with products after what they are made of.

    A column's name is never taken for a formula.
    """
    terms: dict[frozenset[Factor], Term] = {}
    first: dict[str, str] = {}

    def spelling(name: str) -> str:
        """The pedigree's sex is one covariate in any case."""
        return first.setdefault("sex", name) if name.lower() == "sex" and name not in study_columns(study) else name

    for text in texts:
        for term in [(Factor(text),)] if columns_named(study, text) else parse_formula(text):
            term = tuple(factor._replace(name=spelling(factor.name)) for factor in term)
            terms.setdefault(frozenset(term), term)
    return sorted(terms.values(), key=len)


def covariate_names(study: Study, texts: Sequence[str]) -> list[str]:
    """Return the distinct names of the covariates that the --covariate texts use."""
    return list(dict.fromkeys(factor.name for term in model_terms(study, texts) for factor in term))


def values_by_name(study: Study, texts: Sequence[str]) -> dict[str, Values]:
    """Return, for each covariate that the --covariate texts use, its columns' values[person] by name."""
    return {
        name: {column: covariate_values(study, column) for column in columns_named(study, name) or [name]}
        for name in covariate_names(study, texts)
    }


def _coded(factor: Factor, columns: Values, all_levels: bool) -> dict[str, NDArray[np.float64]]:
    """Return a factor's numeric columns by name: indicators of a category's levels, or else the transformed values."""
    coded = {}
    for name, column in columns.items():
        own = factor._replace(name=name)
        if column.dtype.kind != "f" or factor.function == "C":
            if factor.power > 1 or factor.function not in ("", "C"):
                raise InputError(f"{own} needs numbers, but {name} is categorical.", mend="Change the formula.")
            levels = np.unique(column).tolist()
            for level in levels[len(levels) > 1 and not all_levels :]:
                coded[f"{name}={level if isinstance(level, str) else format(level, '.15g')}"] = 1.0 * (column == level)
            continue
        with np.errstate(all="ignore"):
            coded[str(own)] = (_FUNCTIONS[factor.function](column) if factor.function else column) ** factor.power
        if (undefined := ~(np.abs(coded[str(own)]) < 1e100)).any():
            cause = f"{own} cannot be worked out for {counted(int(undefined.sum()), 'person')}"
            raise InputError(f"{cause}, as where {name} is {column[undefined][0]:g}.", mend="Change the formula.")
    return coded


def design_columns(terms: Sequence[Term], values: Mapping[str, Values]) -> Iterator[DesignColumn]:
    """Yield the design's columns for these terms, from each covariate's values as `values_by_name` arranges them.

    A category has a column for each level but the first, or for all if the rest of its product is not a term.
    """
    present = {frozenset[Factor](), *map(frozenset, terms)}
    for term in terms:
        factors = [_coded(f, values[f.name], frozenset(term) - {f} not in present) for f in term]
        if (count := math.prod(map(len, factors))) > _MOST_COLUMNS and len(term) > 1:
            raise InputError(f"{':'.join(map(str, term))} has {count:,} combinations.", mend="Leave it out.")
        is_spare = count > 1 and (len(term) > 1 or len(values[term[0].name]) > 1)
        for choice in itertools.product(*(factor.items() for factor in factors)):
            names, columns = zip(*choice, strict=True)
            yield DesignColumn(":".join(names), np.prod(columns, axis=0), term, is_spare)
