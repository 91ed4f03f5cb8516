"""What every genotype reader hands on: people, their phenotypes, and a stream of markers with their calls."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import Roster
from scanner.study.disease_model import DiseaseModel
from scanner.study.genotypes import PackedGenotypes, bits_per_call, pack

MAX_ALLELES = 255
_BLOCK_CALLS = 2_000_000


class Locus(NamedTuple):
    chromosome: str
    cm: float
    female_cm: float
    male_cm: float
    bp: float = 0.0  # 0 if unknown
    x_linked: bool = False


class Marker(NamedTuple):
    name: str
    locus: Locus
    alleles: tuple[str, ...]
    frequencies: Mapping[str, float] | None = None  # by allele, where the genotypes' own file gives them

    @property
    def is_named(self) -> bool:
        """Whether it has a name of its own. One without is called after its place, which others may share."""
        return not re.fullmatch(r"[^:]+:(\d+|nan)", self.name)


class Block(NamedTuple):
    markers: list[Marker]
    calls: PackedGenotypes

    @property
    def alleles(self) -> int:
        """The most at any marker."""
        return max((len(marker.alleles) for marker in self.markers), default=0)


def packed_block(markers: list[Marker], calls: NDArray[np.int16], sampled: NDArray[np.bool_]) -> Block:
    """From calls[marker, person, 2] of the people for whom sampled[person] holds."""
    bits = bits_per_call(max((len(marker.alleles) for marker in markers), default=0))
    return Block(markers, PackedGenotypes(pack(calls, bits), sampled, bits))


Whereabouts = tuple[str, str, float]  # a marker's name, its chromosome, and its base pair or 0


def whereabouts_of(names: Sequence[str], loci: Sequence[Locus | None]) -> Callable[[], Iterable[Whereabouts]]:
    return lambda: ((name, locus.chromosome, locus.bp) for name, locus in zip(names, loci, strict=True) if locus)


@dataclass
class Source:
    """A study as its files give it. Readers add to the findings as `blocks` is consumed."""

    roster: Roster
    phenotypes: Phenotypes
    blocks: Iterator[Block]
    sampled: NDArray[np.bool_]  # [person]: whether the files can have calls for them
    loci: Sequence[Locus | None]  # of the markers to come, where they are known before they are read
    whereabouts: Callable[[], Iterable[Whereabouts]]  # of the same markers, even if the files must be skimmed for it
    kosambi: bool = False
    disease_models: tuple[DiseaseModel, ...] = ()
    contigs: Mapping[str, str] = field(default_factory=dict)  # each chromosome's name as written, once it is read
    unnamed_x: Callable[[], list[str]] = list  # once `blocks` is consumed: "autosomes" on which males are haploid

    def positions(self) -> dict[str, NDArray[np.float64]]:
        """The cM of `loci`, by chromosome."""
        found = defaultdict(list)
        for locus in filter(None, self.loci):
            found[locus.chromosome].append(locus.cm)
        return {name: np.array(cm) for name, cm in found.items()}


def is_called(calls: NDArray[np.int16]) -> NDArray[np.bool_]:
    """[..., person] from [..., person, 2]."""
    return np.ascontiguousarray(calls).view(np.int32)[..., 0] != 0


def block_length(people: int) -> int:
    """How many markers to read at a time."""
    return max(16, min(_BLOCK_CALLS // max(people, 1), 4096))


def allele_order(name: str) -> tuple[int, str]:
    """A key that puts numbers first, by size."""
    return (len(name) if name.isdigit() else 99), name
