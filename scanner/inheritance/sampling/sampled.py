"""A large family's sampled terms: their means over several chains, and their values without linkage."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance import LANES
from scanner.inheritance.gene_drop import GeneDrop
from scanner.inheritance.groups import FamilyBlock, Group, stream_key
from scanner.inheritance.loci import Loci
from scanner.inheritance.sampling import CHAINS, LOD_TOLERANCE, ROUNDS
from scanner.inheritance.sampling.averaging import Averager, Effort
from scanner.inheritance.sampling.chain import Chain
from scanner.inheritance.sampling.state import State
from scanner.inheritance.summing.slots import GroupSlots, placed_slots
from scanner.inheritance.terms import SampledTerms

# Where a chain stands after a round: `sums`[position, term] over its `sweeps`; the terms at a few single
# `draws`[draw, position, term]; the `fits`[draw] of those; the fields of its `State`; and, for each term that takes
# chances, its `Averager`'s `stakes` and `crowded`.
Progress = Mapping[str, NDArray[Any]]

_DRAWS = 8  # of each chain
# In each round. A small family, or a sparse map, can afford many more sweeps than the fewest.
_FEWEST_SWEEPS, _SWEEPS_TIMES_SIZE = (16, 16, 16), (100_000, 300_000, 800_000)
# Up to so many people, blocks can hold what decides even a very low LOD. In more, they form only where it may matter.
_FEW_PEOPLE, _LOW_LOD = 32, -2.0
# A further round is run where the family's LOD may be above the first number and its error is above the second.
_GOES_ON = ((-np.inf, LOD_TOLERANCE / 4), (_LOW_LOD, LOD_TOLERANCE / 3))
_EFFORTS = (
    Effort(32, 13, 2**18, 2**20, 1, 0),
    Effort(64, 15, 2**20, 2**23, 2, 0),
    Effort(128, 16, 2**21, 2**25, 4, 0),
)
_CROWDED_CARE = 0.25  # where the chains agree, and a round is run only to try a larger block
_SPARE_LOOSE = 2  # markers that no chain explains, as Mendelian errors may
_WORSE_FIT = 8  # a chain whose log probability is so far below the best's, beyond its spread, starts afresh
_MOST_TRIES = 4
_IN_FLOAT32 = 1e-37, 1e37


def jackknife_error(left_out: NDArray[np.float64]) -> NDArray[np.float64]:
    """The standard error of an estimate, from its values[chain, ...] with each chain left out in turn."""
    with np.errstate(invalid="ignore"):
        error = np.sqrt(len(left_out) - 1) * left_out.std(axis=0)
    return np.where((left_out == left_out[0]).all(axis=0), 0, np.where(np.isinf(left_out).any(axis=0), np.inf, error))


def pooled_means(chains: Sequence[Progress]) -> NDArray[np.float64]:
    """Return the terms' means[1 + chains, position, term]: first over all chains, then with each left out in turn."""
    means = np.array([chain["sums"] / chain["sweeps"] for chain in chains])
    return np.array([means.mean(axis=0), *(np.delete(means, own, axis=0).mean(axis=0) for own in range(len(means)))])


def _loose_markers(chain: Progress) -> NDArray[np.bool_]:
    return chain["loose"].max(axis=1) > 0


def _are_stuck(chains: Sequence[Progress]) -> NDArray[np.bool_]:
    fits = np.array([chain["fits"] for chain in chains])
    return fits.mean(axis=1) < fits.mean(axis=1).max() - _WORSE_FIT - fits.std(axis=1).mean()


def unexplained(loci: Loci, chains: Sequence[Progress]) -> NDArray[np.bool_]:
    """Mark the positions at which no chain found an inheritance that fits the calls.

    A marker that is no position itself marks the nearest on each side. If even the best chain fails at more than a few
    markers, all positions are marked.
    """
    loose = np.array([_loose_markers(chain) for chain in chains])
    is_common = loose.sum(axis=1).min() > max(_SPARE_LOOSE, len(loci.chromosome.markers) / 50)
    analysed, failed = np.flatnonzero(loci.position >= 0), np.flatnonzero(loose.min(axis=0))
    before, after = np.flatnonzero(loci.marker[: analysed[0]] >= 0), np.flatnonzero(loci.marker >= 0)
    low, high = before.max(initial=0), after[after > analysed[-1]].min(initial=len(loci.marker))
    failed = failed[(low <= failed) & (failed <= high)]  # not those far outside --start and --stop
    beside = np.concatenate([analysed.searchsorted(failed, "right") - 1, analysed.searchsorted(failed)])
    return np.isin(np.arange(len(analysed)), beside) | is_common


class Sampled(GroupSlots):
    """Estimates the means of one large family's `SampledTerms` by Markov chains, and draws their null values."""

    def __init__(self, group: Group, terms: Sequence[tuple[Any, int]]) -> None:
        """`terms` are `SampledTerms`, each with its tally's first slot."""
        self.group, self.slots = group, np.concatenate([placed_slots(*pair) for pair in terms], axis=1)
        self._terms: list[SampledTerms] = [block for block, _ in terms]

    def _values(self, meioses: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Return the terms' values[..., term] for meioses[..., slot]."""
        values = [block.function(meioses.reshape(-1, meioses.shape[-1])) for block in self._terms]
        return np.concatenate(values, axis=1).reshape(*meioses.shape[:-1], -1)

    def _care(self, loci: Loci, turn: int, before: Sequence[Progress]) -> NDArray[np.float64]:
        """Return how much of round `turn` each [one of `_terms`, position] needs, from 0 to 1."""
        care = np.ones((len(self._terms), len(loci.position_cm)))
        if not before or _are_stuck(before).any():
            return care
        (lowest, tolerance), crowded = _GOES_ON[turn - 1], iter(np.any([each["crowded"] for each in before], axis=0))
        for own, block, means in zip(care, self._terms, self._parts(pooled_means(before)), strict=True):
            lods = block.lod(means)
            highest = np.inf if len(self.group.members) <= _FEW_PEOPLE else lods.max(axis=0)
            own[:] = (jackknife_error(lods[1:]) > tolerance) & (highest > lowest)
            if block.takes_chances:
                own[:] = np.maximum(own, _CROWDED_CARE * (next(crowded) & (highest > _LOW_LOD)))
        return care

    def _parts(self, values: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        """Split values[..., term] into a view for each of `_terms`."""
        return np.split(values, np.cumsum([block.count for block in self._terms])[:-1], axis=-1)

    def _effort(self, turn: int, sweeps: int) -> Effort:
        effort, share = _EFFORTS[turn], min(_FEW_PEOPLE / len(self.group.members), 1)
        return effort._replace(
            looks=min(effort.looks, sweeps),
            entries=effort.entries * share,
            all_entries=effort.all_entries * share,
            least_ratio=0 if share == 1 else 10 ** (_LOW_LOD - 1),
        )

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
        if before and not _are_stuck(before)[number]:
            chain.state = State(*(before[number][name].copy() for name in State._fields))
            sums, done = before[number]["sums"].copy(), int(before[number]["sweeps"])
        else:
            chain.start(self._tries(loci, turn))
        effort, known = (
            self._effort(turn, sweeps),
            iter(np.max([each["stakes"] for each in before], 0) if before else ()),
        )
        averagers = {
            at: Averager(
                chain, loci, block.function, effort, care[at], next(known, 0), np.random.default_rng([*key, 1])
            )
            for at, block in enumerate(self._terms)
            if block.takes_chances
        }
        found = self._sample(chain, loci, sweeps, effort.looks, averagers, sums)
        for at, part in enumerate(self._parts(sums)):
            if at in averagers:
                part[:, 0] = averagers[at].means(part[:, 0] / max(done, 1), done / (done + sweeps)) * (done + sweeps)
        learnt = {
            name: np.array([getattr(each, name) for each in averagers.values()]) for name in ("stakes", "crowded")
        }
        return {"sums": sums, "sweeps": np.array(done + sweeps)} | found | learnt | chain.state._asdict()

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
        for turn in range(ROUNDS):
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
        return (
            sweeps
            * people
            * (len(loci.marker) + 20)
            * (4e-6 + 1.5e-8 * people)
            * (1 + 2 * bool(loci.chromosome.error_rate))
        )
