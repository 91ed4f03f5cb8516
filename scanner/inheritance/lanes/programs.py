"""The emission programs that some families need along a chromosome, and the allele weights that they read."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from scanner.inheritance import LANES
from scanner.inheritance.groups import distinct_rows
from scanner.inheritance.lanes.emission_program import emission_program
from scanner.inheritance.lanes.mistyped import LaneErrors, lane_errors, mistyped_program
from scanner.inheritance.plan import Plan
from scanner.study.study import Chromosome

KEPT_BYTES = 96 << 20  # of emission programs: once for a scan, and once for the chromosome in hand


class Linked(NamedTuple):
    """The emission programs that some families need on one chromosome, joined in one array."""

    code: NDArray[np.int32]  # the programs, end to end
    start: NDArray[np.int64]  # [family, marker]
    most: list[int]  # factors and joins in any one program
    errors: LaneErrors | None


class ProgramLibrary:
    """A cache of emission programs by shape and typed people. Once it is full, new ones are compiled each time."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Plan, bytes, bool | None], NDArray[np.int32]] = {}
        self._room = KEPT_BYTES

    def _program(self, plan: Plan, is_typed: NDArray[np.bool_], all_snps: bool | None = None) -> NDArray[np.int32]:
        """Return the plain emission program if `all_snps` is None, and otherwise the mistyped program."""
        key = plan, is_typed.tobytes(), all_snps
        if (program := self._kept.get(key)) is None:
            if all_snps is None:
                program = emission_program(plan, np.flatnonzero(is_typed))
            else:
                program = mistyped_program(plan, is_typed, all_snps, self._program)
            if self._room > 0:
                self._kept[key], self._room = program, self._room - program.nbytes
        return program

    def link(self, plan: Plan, typed: NDArray[np.bool_], chromosome: Chromosome, dtype: DTypeLike) -> Linked:
        """Gather a program for each pattern of calls in typed[family, person, marker], for a pass in `dtype`."""
        patterns, which = distinct_rows(typed.mT)
        errors = lane_errors(plan, patterns.max(axis=0), chromosome, dtype)
        # Loci without a marker run the first program, in which nobody is typed.
        patterns, all_snps = np.vstack([np.zeros_like(patterns[0]), patterns]), [None] * (1 + len(patterns))
        if errors:
            all_snps = (np.bincount(1 + which[:, ~errors.is_snp].ravel(), minlength=len(patterns)) == 0).tolist()
        programs = [self._program(plan, *each) for each in zip(patterns, all_snps, strict=True)]
        start = np.ascontiguousarray(np.cumsum([len(program) for program in programs]).take(which))
        most = np.max([program[:2] for program in programs], axis=0).clip([0, errors.snp_rows // 2 if errors else 0])
        return Linked(np.concatenate(programs), start, most.tolist(), errors)


def boosts(frequencies: NDArray[np.float64]) -> NDArray[np.float32]:
    """Return each marker's effective number of alleles, 1/Σp², from frequencies[marker, allele]."""
    return (1 / (frequencies**2).sum(axis=1)).astype(np.float32)


def allele_weights(chromosome: Chromosome, dtype: DTypeLike) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a chromosome's weights[frequency table and marker, allele from 1] and boost[marker] for `Programs`."""
    tables, boost = chromosome.frequency_tables(), boosts(chromosome.frequencies)
    columns = 1 + tables.shape[2]
    weights = np.zeros((len(tables) * len(boost), columns + -columns % LANES), dtype)
    weights[:, 1:columns] = np.concatenate(tables * boost[:, None])
    return weights, boost.astype(dtype)
