"""Files to a Study that is ready to scan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scanner.errors import InputError
from scanner.formats.markers import is_called
from scanner.formats.options import InputOptions
from scanner.formats.read import read_study
from scanner.quality.options import CleaningOptions
from scanner.quality.trimming import trimmed
from scanner.study.study import Study


def prepare_study(
    inputs: InputOptions, cleaning: CleaningOptions, traits: Sequence[str] = (), *, keep_everyone: bool = False
) -> Study:
    """Read, clean and check. People are kept for `traits`, by default all; see `Family.pieces`."""
    study = read_study(inputs)
    needed = np.any([is_called(chromosome.genotypes).any(axis=0) for chromosome in study.chromosomes], axis=0)
    for name, values in {**study.traits, **study.affections}.items():
        if not traits or name in traits:
            needed |= ~np.isnan(values)
    x_linked = all(chromosome.x_linked for chromosome in study.chromosomes)
    families = []
    for index, family in enumerate(study.families):
        if not keep_everyone or family.pedigree.bits(x_linked) > cleaning.max_bits:
            pieces = trimmed(family.pedigree, np.flatnonzero(needed[study.rows(index)]).tolist())
            family = replace(family, pieces=tuple(pieces))
        for piece in family.analysed():
            if (bits := family.pedigree.subset(piece).bits(x_linked)) > cleaning.max_bits:
                raise InputError(f"Family {family.name} has {bits} bits.", mend="Raise --max-bits.")
        families.append(family)
    return replace(study, families=tuple(families))
