"""A Study to MERLIN's files."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.markers import Source
from scanner.formats.text.values import is_whole
from scanner.progress import Progress
from scanner.study.disease_model import LiabilityClass, Penetrances
from scanner.study.pedigree import MALE, NOBODY
from scanner.study.rows import family_spans
from scanner.study.study import Study
from scanner.wording import some


class _Column(NamedTuple):
    code: str
    name: str
    values: NDArray[np.float64]

    def word(self, row: int) -> str:
        return _number(self.values[row])


def merlin_paths(study: Study | Source, prefix: Path) -> list[Path]:
    endings = ["ped", "dat", "map", "freq", *(["model"] if study.disease_models else [])]
    return [Path(f"{prefix}.{ending}") for ending in endings]


def write_merlin(study: Study, prefix: Path) -> list[Path]:
    """Write PREFIX.ped, .dat, .map, .freq and, if the study has disease models, .model. Families are written whole."""
    study = _with_male_classes(study)
    columns = _phenotype_columns(study)
    _check_names(study, [column.name for column in columns])
    labels = [_allele_labels(names) for chromosome in study.chromosomes for names in chromosome.alleles]
    markers = [_word(marker) for chromosome in study.chromosomes for marker in chromosome.markers]
    contents = [
        _ped(study, columns, labels),
        [*(f"{column.code} {_word(column.name)}" for column in columns), *(f"M {marker}" for marker in markers)],
        _map(study),
        _freq(study, markers, labels),
        _models(study),
    ]
    paths = merlin_paths(study, prefix)
    for path, lines in zip(paths, contents, strict=False):
        _write(path, lines)
    return paths


def _with_male_classes(study: Study) -> Study:
    """A model file has one condition to a class, so males' own penetrances need a covariate that also tells sex."""
    covariates, models = dict(study.covariates), []
    for model in study.disease_models:
        if model.male_penetrances:
            everyone = [*(group.penetrances for group in model.classes), model.penetrances]
            # Only LINKAGE files give such models, and their classes are the numbers from 1 of one covariate.
            own = np.nan_to_num(covariates[model.classes[0].variable], nan=1) if model.classes else 1.0
            name = f"{model.label}_class_by_sex"
            covariates[name] = own + len(everyone) * (study.sex == MALE)
            listed, otherwise = everyone + list(model.male_penetrances[:-1]), model.male_penetrances[-1]
            classes = tuple(LiabilityClass(name, "=", k, row) for k, row in enumerate(listed, start=1))
            model = replace(model, penetrances=otherwise, classes=classes, male_penetrances=())
        models.append(model)
    return replace(study, covariates=covariates, disease_models=tuple(models))


def _write(path: Path, lines: Iterable[str]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(line + "\n" for line in lines)
    except OSError as error:
        raise InputError(f"{error.strerror}.", mend="Choose another place to write.", file=path) from None


def _word(name: str) -> str:
    """MERLIN ends a name at a blank or a slash."""
    return "_".join(name.replace("/", " ").split())


def _check_names(study: Study, columns: list[str]) -> None:
    markers = [marker for chromosome in study.chromosomes for marker in chromosome.markers]
    families = [family.name for family in study.families]
    for group in (*(family.people for family in study.families), families, columns, markers):
        seen: dict[str, str] = {}
        for name in group:
            if (word := _word(name)) in seen:
                raise InputError(f"{some([seen[word], name])} would be one name in MERLIN's files.", mend="Rename one.")
            seen[word] = name


def _number(value: float) -> str:
    return "x" if math.isnan(value) else repr(float(value)).removesuffix(".0")


def _phenotype_columns(study: Study) -> list[_Column]:
    """A categorical covariate becomes indicators."""
    columns = [_Column("T", name, values) for name, values in study.traits.items()]
    for name, values in study.affections.items():
        columns.append(_Column("A", name, np.nan_to_num(values + 1)))
    for name, values in study.covariates.items():
        if values.dtype.kind == "f":
            columns.append(_Column("C", name, values))
            continue
        for level in sorted(set(values) - {""})[1:]:
            indicator = np.where(values == "", np.nan, values == level)
            columns.append(_Column("C", f"{name}_{level}", indicator))
    zygosity: list[int] = []
    for family in study.families:
        codes = {first: 2 * i + 1 for i, first in enumerate(sorted(set(family.pedigree.twin) - {NOBODY}))}
        zygosity += [codes.get(first, 0) for first in family.pedigree.first_twin]
    if any(zygosity):
        columns.append(_Column("Z", "zygosity", np.array(zygosity, float)))
    return columns


def _allele_labels(names: tuple[str, ...]) -> tuple[str, ...]:
    """MERLIN reads only numbers and the four bases, so other alleles are numbered."""
    readable = all(is_whole(name) and int(name) > 0 for name in names) or set(names) <= set("ACGT")
    return names if readable else tuple(str(allele + 1) for allele in range(len(names)))


def _ped(study: Study, columns: list[_Column], labels: list[tuple[str, ...]]) -> Iterator[str]:
    words = np.array([word for names in labels for word in ("0", *names)], object)
    offsets = np.cumsum([0, *(len(names) + 1 for names in labels)])[:-1, None]
    progress = Progress("Writing genotypes", study.first_row[-1])
    for span in family_spans(study.first_row, 8 * len(labels)):
        first, last = study.first_row[[span.start, span.stop]].tolist()
        genotypes, row = np.concatenate([c.genotypes[:, first:last] for c in study.chromosomes]), first
        for family in study.families[span]:
            names, pedigree = [*map(_word, family.people), "0"], family.pedigree  # NOBODY indexes the last
            for name, father, mother, sex in zip(names, pedigree.father, pedigree.mother, pedigree.sex, strict=False):
                calls = words[genotypes[:, row - first] + offsets]
                start = [_word(family.name), name, names[father], names[mother], str(sex)]
                yield " ".join([*start, *(column.word(row) for column in columns), *map("/".join, calls.tolist())])
                row += 1
        progress.advance(last - first)


def _map(study: Study) -> Iterator[str]:
    by_sex = any(not np.array_equal(cm, c.position_cm) for c in study.chromosomes for cm in (c.female_cm, c.male_cm))
    yield "CHROMOSOME MARKER POSITION" + (" FEMALE_POSITION MALE_POSITION" if by_sex else "")
    for chromosome in study.chromosomes:
        maps = (chromosome.position_cm, chromosome.female_cm, chromosome.male_cm)[: 3 if by_sex else 1]
        for marker, *positions in zip(chromosome.markers, *maps, strict=True):
            yield " ".join(["X" if chromosome.x_linked else chromosome.name, _word(marker), *map(_number, positions)])


def _freq(study: Study, markers: list[str], labels: list[tuple[str, ...]]) -> Iterator[str]:
    rows = (row for chromosome in study.chromosomes for row in chromosome.frequencies)
    for marker, names, row in zip(markers, labels, rows, strict=True):
        yield f"M {marker}"
        yield from (f"A {name} {_number(p)}" for name, p in zip(names, row, strict=False) if p > 0)


def _models(study: Study) -> Iterator[str]:
    def listed(penetrances: Penetrances) -> str:
        return ",".join(map(_number, penetrances))

    for model in study.disease_models:
        penetrances = "*" if model.classes else listed(model.penetrances)
        yield f"{_word(model.trait)} {_number(model.frequency)} {penetrances} {_word(model.label)}"
        for group in model.classes:
            yield f"  {_word(group.variable)} {group.comparison} {_number(group.value)} {listed(group.penetrances)}"
        if model.classes:
            yield f"  OTHERWISE {listed(model.penetrances)}"
