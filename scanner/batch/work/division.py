"""How a scan is divided into chunks: by chromosome, block of traits and, for the observed data, range of families."""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from scanner.batch.store.blocks import Step
from scanner.inheritance.sampling import CHAINS, ROUNDS

SUMS, STATISTICS, ASSEMBLY = range(3)  # the stages of the observed scan, which follow the rounds of any chains
SHAPES, PILOTS, TILTED = range(3, 6)  # those of the tilted replicates


class TraitBlock(NamedTuple):
    """Traits that are scanned together, and so share one pass over the markers."""

    traits: tuple[str, ...] | None  # None for all
    analyses: range


class ChainRound(NamedTuple):
    """One round (`turn`) of one Markov chain through one large family's inheritance."""

    family: int  # among those that are sampled on the chromosome
    number: int  # of the chain
    turn: int


class Piece(NamedTuple):
    """A chunk of the observed scan: the sums of a range of families, a round of a chain, or else the statistics."""

    block: int
    region: int
    families: range | None = None
    chain: ChainRound | None = None

    @property
    def name(self) -> str:
        some = f"-{self.families.start}-{self.families.stop}" if self.families else ""
        return f"{self.block}-{self.region}{some}" + ("-chain-{}-{}-{}".format(*self.chain) if self.chain else "")

    def chains(self, family: int, turn: int) -> list["Piece"]:
        """Return the pieces of all chains of a sampled family in one round, for this block of traits and chromosome."""
        return [Piece(self.block, self.region, chain=ChainRound(family, number, turn)) for number in range(CHAINS)]


def _ranges(edges: list[int]) -> list[range]:
    return [range(*pair) for pair in pairwise(edges)]


class Division:
    """How one scan is cut into blocks of traits, parts and steps, as read from its summary.

    A store of format 1 has one block of traits, and an observed scan that was never cut.
    """

    def __init__(self, summary: Mapping[str, Any]) -> None:
        self.chromosomes: list[str] = [name for name, _ in summary["regions"]]
        lengths = [length for _, length in summary["regions"]]
        self.spans = tuple(slice(*pair) for pair in pairwise(accumulate(lengths, initial=0)))  # among all positions
        self.longest: int = max(lengths)
        self.has_contributions = "contribution" in summary["arrays"]
        self.sampled_analyses: list[int] = summary.get("sampled_analyses", [])
        self._blocks = summary.get("trait_blocks") or [{"traits": None, "analyses": len(summary["analyses"])}]
        analyses = _ranges(list(accumulate((block["analyses"] for block in self._blocks), initial=0)))
        self.blocks = [
            TraitBlock(block["traits"] and tuple(block["traits"]), own)
            for block, own in zip(self._blocks, analyses, strict=True)
        ]

    def parts(self, block: int) -> range:
        """The parts of the replicates that serve a block of traits: one for each chromosome."""
        return range(block * len(self.spans), (block + 1) * len(self.spans))

    def label(self, piece: Piece) -> str:
        """Describe a piece for the user, as in "chromosome 3, analyses 1-1000, families 2049-4096"."""
        words, analyses = [f"chromosome {self.chromosomes[piece.region]}"], self.blocks[piece.block].analyses
        if len(self.blocks) > 1:
            words.append(f"analyses {analyses.start + 1}-{analyses.stop}")
        if piece.families:
            words.append(f"families {piece.families.start + 1}-{piece.families.stop}")
        if piece.chain:
            words.append("large family {}, chain {}, round {}".format(*(number + 1 for number in piece.chain)))
        return ", ".join(words)

    def sampled(self, block: int, region: int) -> list[list[float]]:
        """Return the planned seconds[sampled family][round] of one chain, or [] if no family is sampled."""
        return self._blocks[block]["chains"][region] if "chains" in self._blocks[block] else []

    def sums(self, block: int, region: int) -> list[Piece]:
        """Return the pieces that each sum a range of families, for one block of traits and chromosome.

        The list is empty if the families are not cut, so that the piece of statistics takes them all itself.
        """
        edges = self._blocks[block]["family_edges"][region] if "family_edges" in self._blocks[block] else []
        return [Piece(block, region, families) for families in _ranges(edges)] if len(edges) > 2 else []

    def steps(self) -> dict[Step, Piece | None]:
        """Return all steps of the observed scan in order of stage, each with the piece that it computes.

        The last step has no piece: it puts the statistics together.
        """
        planned: list[tuple[int, Piece, float]] = []
        for block, plan in enumerate(self._blocks):
            for region, (passes, fits) in enumerate(plan.get("seconds", [(0, 0)] * len(self.spans))):
                sums, whole = self.sums(block, region), Piece(block, region)
                for family, rounds in enumerate(self.sampled(block, region)):
                    for turn, seconds in enumerate(rounds):
                        planned += [(turn - ROUNDS, piece, seconds) for piece in whole.chains(family, turn)]
                planned += [(SUMS, piece, passes / len(sums)) for piece in sums]
                planned.append((STATISTICS, whole, fits + passes * (not sums)))
        planned.sort(key=lambda entry: entry[0])
        steps: dict[Step, Piece | None] = {
            Step(stage, f"observed {self.label(piece)}", seconds): piece for stage, piece, seconds in planned
        }
        cells = self.blocks[-1].analyses.stop * self.spans[-1].stop
        return steps | {Step(ASSEMBLY, "observed scan, put together", 0.1 + 2e-7 * cells): None}
