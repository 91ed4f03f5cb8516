"""A large family's sampled terms: their means over several chains, and their values without linkage."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance import LANES
from scanner.inheritance.gene_drop import GeneDrop
from scanner.inheritance.groups import FamilyBlock, Group, stream_key
from scanner.inheritance.loci import Loci
from scanner.inheritance.sampling import CHAINS, ROUNDS
from scanner.inheritance.sampling.averaging import Averager
from scanner.inheritance.sampling.care import LONG_ROUND, LONG_STRETCHES, care_for
from scanner.inheritance.sampling.chain import Chain
from scanner.inheritance.sampling.effort import FEW_PEOPLE, VERY_LOW_LOD, effort_for
from scanner.inheritance.sampling.progress import Progress, are_stuck, crowded_positions, pooled_means
from scanner.inheritance.sampling.state import State
from scanner.inheritance.sampling.stretches import stretches_of
from scanner.inheritance.summing.slots import GroupSlots, placed_slots
from scanner.inheritance.terms import SampledTerms

_DRAWS = 8  # of each chain
# In each round. A small family, or a sparse map, can afford many more sweeps than the fewest.
_FEWEST_SWEEPS, _SWEEPS_TIMES_SIZE = (16, 16, 16, 64), (100_000, 300_000, 800_000, 2_400_000)
_MOST_TRIES = 4
_IN_FLOAT32 = 1e-37, 1e37


class Sampled(GroupSlots):
    """Estimates the means of one large family's `SampledTerms` by Markov chains, and draws their null values."""

    def __init__(self, group: Group, terms: Sequence[tuple[Any, int]]) -> None:
        """`terms` are `SampledTerms`, each with its tally's first slot."""
        self.group, self.slots = group, np.concatenate([placed_slots(*pair) for pair in terms], axis=1)
        self._terms: list[SampledTerms] = [block for block, _ in terms]
        self.rounds = ROUNDS if len(group.members) <= FEW_PEOPLE else LONG_ROUND

    def _values(self, meioses: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Return the terms' values[..., term] for meioses[..., slot]."""
        values = [block.function(meioses.reshape(-1, meioses.shape[-1])) for block in self._terms]
        return np.concatenate(values, axis=1).reshape(*meioses.shape[:-1], -1)

    def _care(self, loci: Loci, turn: int, before: Sequence[Progress]) -> NDArray[np.float64]:
        """Return how much of round `turn` each [one of `_terms`, position] needs, from 0 to 1."""
        care = np.ones((len(self._terms), len(loci.position_cm)))
        if not before or are_stuck(before).any():
            return care * (turn != LONG_ROUND)  # a fresh start needs every position
        crowded = crowded_positions(before)
        for own, block, means in zip(care, self._terms, self._parts(pooled_means(before)), strict=True):
            lacks_room = next(crowded) if block.takes_chances else False
            own[:] = care_for(turn, len(self.group.members), loci, block.lod(means), lacks_room)
        return care

    def in_doubt(self, means: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a copy of means[..., term], with each very low likelihood ratio doubled, or raised from 0.

        Such a ratio is in doubt whatever its error, since chains can agree in missing a rare state.
        """
        means = means.copy()
        for block, part in zip(self._terms, self._parts(means), strict=True):
            if block.takes_chances:
                part[block.lod(part) < VERY_LOW_LOD] *= 2
                part[part == 0] = _IN_FLOAT32[0]
        return means

    def _parts(self, values: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        """Split values[..., term] into a view for each of `_terms`."""
        return np.split(values, np.cumsum([block.count for block in self._terms])[:-1], axis=-1)

    def _sweeps(self, loci: Loci, turn: int, care: float = 1) -> int:
        size = len(self.group.members) * (len(loci.marker) + 20)
        return max(_FEWEST_SWEEPS[turn], int(care * _SWEEPS_TIMES_SIZE[turn] / size))

    def _tries(self, loci: Loci, turn: int) -> int:
        return min(max(self._sweeps(loci, turn) // 16, 1), _MOST_TRIES)

    def run(self, loci: Loci, seed: int, number: int, turn: int, before: Sequence[Progress]) -> Progress:
        """Run round `turn` of chain `number`, given all chains' progress in the round `before`, and return its own.

        If no position needs the round, its progress is returned unchanged. A stuck chain starts afresh.
        """
        if not (care := self._care(loci, turn, before)).any():
            return before[number]
        key = [int(stream_key(f"{seed} {loci.chromosome.name}")), self._key, number, turn]
        chain, sweeps = Chain(self.group, loci, np.random.default_rng(key)), self._sweeps(loci, turn, care.max())
        sums, done = np.zeros((len(loci.position_cm), self.slots.shape[1])), 0
        if before and not are_stuck(before)[number]:
            chain.state = State(*(before[number][name].copy() for name in State._fields))
            sums, done = before[number]["sums"].copy(), int(before[number]["sweeps"])
        else:
            chain.start(self._tries(loci, turn))
        effort, averagers = effort_for(turn, len(self.group.members), sweeps), dict[int, Averager]()
        for at, block in enumerate(self._terms):
            if block.takes_chances:
                known = np.max([each["stakes"][len(averagers)] for each in before] or [0], axis=0)
                rng = np.random.default_rng([*key, 1])
                averagers[at] = Averager(chain, loci, block.function, effort, care[at], known, rng)
        found = self._sample(chain, loci, sweeps, effort.looks, averagers, sums)
        for at, part in enumerate(self._parts(sums)):
            if at in averagers:
                part[:, 0] = averagers[at].means(part[:, 0] / max(done, 1), done / (done + sweeps)) * (done + sweeps)
        found["stakes"] = np.array([each.stakes for each in averagers.values()])
        found["left_out"] = np.array([each.left_out for each in averagers.values()])
        return found | {"sums": sums, "sweeps": np.array(done + sweeps)} | chain.state._asdict()

    def _sample(
        self, chain: Chain, loci: Loci, sweeps: int, looks: int, averagers: Mapping[int, Averager], sums: NDArray[Any]
    ) -> dict[str, NDArray[Any]]:
        """Run a chain, and return its `draws` and `fits`. Each of `_terms` goes to its averager, or into `sums`."""
        analysed, parts, draws, fits = loci.position >= 0, self._parts(sums), list[Any](), []
        for sweep in range(sweeps):
            meioses = chain.sweep().state.meioses[analysed]
            for at, block in enumerate(self._terms):
                if at not in averagers:
                    parts[at] += block.function(meioses)
            if averagers and sweep * looks // sweeps < (sweep + 1) * looks // sweeps:
                chances = chain.smoothed()[analysed]
                for averager in averagers.values():
                    averager.look(chances)
            if len(draws) < (sweep + 1) * _DRAWS // sweeps:
                draws.append(self._values(meioses))
                fits.append(chain.fit())
        return {"draws": np.array(draws), "fits": np.array(fits)}

    def run_all(self, loci: Loci, seed: int) -> list[Progress]:
        """Run every round of every chain, and return each chain's progress after the last."""
        chains: list[Progress] = []
        for turn in range(self.rounds):
            chains = [self.run(loci, seed, number, turn, chains) for number in range(CHAINS)]
        return chains

    @property
    def _key(self) -> int:
        return int(self.group.keys[0]) + int(self.group.members[0])

    def replicate(
        self, loci: Loci, block: FamilyBlock, drop: GeneDrop, replicates: range
    ) -> Iterator[NDArray[np.float64]]:
        """Yield each batch's values[1, position and lane, term], for inheritance drawn without linkage.

        No markers are simulated. Without linkage, a chain's draw given the observed markers is itself such a draw.
        """
        for meioses in drop.meioses(self.group, loci, replicates):
            values = np.stack([self._values(meioses[:, lane]) for lane in range(LANES)], axis=1)
            values = np.copysign(np.abs(values).clip(*_IN_FLOAT32), values)
            yield values.reshape(1, -1, values.shape[2])

    def seconds_per_replicate(self, loci: Loci) -> float:
        return 1e-4 + 6e-8 * len(self._terms) * len(self.group.members) * len(loci.marker)

    def seconds_per_round(self, loci: Loci, turn: int) -> float:
        """Estimate the seconds that one chain takes in round `turn`, if that round is needed."""
        people, sweeps = len(self.group.members), self._sweeps(loci, turn) + 20 * self._tries(loci, turn) * (turn == 0)
        drawing = sweeps * people * (len(loci.marker) + 20) * (4e-6 + 1.5e-8 * people)
        ratios = sum(block.takes_chances for block in self._terms)
        stretches = ratios and ratios * min(len(stretches_of(loci)), LONG_STRETCHES if turn == LONG_ROUND else np.inf)
        averaging = stretches * (0.01 + 5e-6 * people**2 + 5e-9 * effort_for(turn, people, sweeps).all_entries)
        return (drawing + averaging) * (1 + 2 * bool(loci.chromosome.error_rate))
