"""How a job's replicates are cut into blocks. The cuts decide cost and never a result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self

from scanner.errors import InputError
from scanner.inheritance import LANES

SHORTEST_SECONDS = 0.5  # of a chunk: shorter ones would spend a noticeable share in dask and zarr
LONGEST_SECONDS = 60.0  # the most work that the death of a worker should lose
BLOCK_BYTES = 64 * 2**20  # a reader holds one block at a time
MOST_CHUNKS = 2_000_000


class Block(NamedTuple):
    """Replicates start to stop − 1."""

    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


class Chunk(NamedTuple):
    """One task: a block on one part of the job, such as a chromosome."""

    block: Block
    part: int


class Step(NamedTuple):
    """One task of the work before the plain replicates, or after them. A stage begins when the one before is done."""

    stage: int
    name: str  # its own among the job's, such as "observed chromosome 3"
    seconds: float  # roughly


@dataclass
class TailProgress:
    """Where a job's tilted replicates stand. They come after all else, and have no steps until the peaks are known."""

    total: int = 0
    steps: dict[Step, bool] = field(default_factory=dict)  # by stage, with whether each is done
    blocks: dict[Block, list[Step]] = field(default_factory=dict)
    damaged: set[Step] = field(default_factory=set)
    unplanned_seconds: float = 0  # a guess, while there are no steps

    def counted(self) -> list[Block]:
        """Return the blocks of tilted replicates whose steps are all done."""
        return [block for block, steps in self.blocks.items() if all(map(self.steps.__getitem__, steps))]

    @property
    def replicates(self) -> int:
        return sum(block.size for block in self.counted())

    def left(self) -> list[Step]:
        return [step for step, is_done in self.steps.items() if not is_done]


def _whole_lanes(replicates: float) -> int:
    return max(LANES, int(replicates) // LANES * LANES)


@dataclass(frozen=True)
class Grid:
    """The smallest and largest size of a job's blocks, in replicates.

    Blocks start small, for early results, and grow with the job, for few files.
    """

    smallest: int
    largest: int

    @classmethod
    def choose(cls, seconds: Sequence[float], bytes_per_replicate: int, chunk_size: int | None) -> Self:
        """Choose block sizes from a replicate's cost, or use `chunk_size` if given, as far as `BLOCK_BYTES` allows.

        seconds[part] is the cost of one replicate. `bytes_per_replicate` is for all parts that a reader holds together.
        """
        fitting = _whole_lanes(BLOCK_BYTES / max(bytes_per_replicate, 1))
        if chunk_size is not None:
            return cls(min(chunk_size, fitting), min(chunk_size, fitting))
        largest = min(_whole_lanes(LONGEST_SECONDS / max(*seconds, 1e-9)), fitting)
        return cls(min(_whole_lanes(SHORTEST_SECONDS * len(seconds) / max(sum(seconds), 1e-9)), largest), largest)

    def check(self, total: int, parts: int) -> None:
        """Raise InputError if `total` replicates on so many parts would make more than `MOST_CHUNKS` chunks."""
        if total / self.largest * parts > MOST_CHUNKS:
            raise InputError(
                f"{total:,} replicates in blocks of {self.largest:,} would make over {MOST_CHUNKS:,} chunks.",
                mend="Run fewer replicates, or begin the job with a larger --chunk-size.",
            )

    def blocks(self, total: int, cuts: Iterable[int] = ()) -> list[Block]:
        """Cut `total` replicates into blocks, with an edge at each of `cuts`.

        A larger total keeps the earlier edges, provided that the earlier total is among its cuts.
        """
        edges, edge = {total, *(cut for cut in cuts if cut < total)}, 0
        while edge < total:
            edges.add(edge)
            edge += min(max(self.smallest, edge // 8 // LANES * LANES), self.largest)
        return [Block(start, stop) for start, stop in pairwise(sorted(edges))]
