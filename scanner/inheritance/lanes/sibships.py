"""The lane pass for one sibship and its parents on SNPs, where both recombination and emissions factorise.

With k sibs, each parent's meioses have n = 2^(k − 1) patterns, and state p + n·m has the father's pattern p and the
mother's m. Recombination acts on p and on m in turn, each time with n states in registers. The calls have the chance

    neither + father · splits(p) + mother · splits(m) + both · joins(p) · splits(p xor m)

where the four weights belong to the parents who are heterozygous. A pattern divides the sibs into two sides, in either
order. `splits` counts the orders in which the first side has just the heterozygous sibs, and `joins` those in which it
has all the 2/2 sibs and no 1/1 sib. Where `splits(p xor m)` is not 0, `joins(p)` equals `joins(m)`.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import FamilyBlock, Group
from scanner.inheritance.lanes.step import Output, Route, count_jumps, tally
from scanner.inheritance.lanes.wide_sweeps import cross, crossed
from scanner.inheritance.loci import Loci
from scanner.inheritance.plan import Plan
from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.unrolled import Symbol, unrolled
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import Vector, load, select, splat, store

_PATTERNS = 2, 4, 8, 16, 32  # of two to six sibs
_MOST_ROWS = 4 << 20  # since all records are kept
_NEITHER, _FATHER, _MOTHER, _SPLITS = range(4)  # rows of a record; `joins` and the message follow
_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)


class Sibships(NamedTuple):
    """What `smooth_sibship` needs to know of some families of one size on one chromosome."""

    typed: NDArray[np.uint8]  # [family, marker]: a bit for each sib with a call, then the father's and the mother's
    prior: NDArray[np.float32]  # [marker, (1/1, 1/2 in one order, 2/2)]: of a parent without a call
    slots: NDArray[np.int64]  # [the sibs, the father, the mother]: the first of each, among the dropped alleles


def _people(plan: Plan) -> list[int]:
    """Return the sibs, the father and the mother, or nobody if the plan is not that of one sibship on an autosome."""
    pedigree, sibs = plan.pedigree, len(plan.pedigree) - 2
    if plan.x_linked or plan.frequency_tables > 1 or len(pedigree.founders) != 2 or plan.bits != 2 * sibs - 2:
        return []
    father, mother = pedigree.father[-1], pedigree.mother[-1]
    is_nuclear = pedigree.father == (-1, -1, *[father] * sibs) and pedigree.mother == (-1, -1, *[mother] * sibs)
    return [*range(2, 2 + sibs), father, mother] if is_nuclear and 1 << sibs >> 1 in _PATTERNS else []


def _sizes(n: int) -> tuple[int, int]:
    """Return the rows from one of the mother's patterns to the next, and the rows of a locus's record.

    Larger messages are padded, since rows a power of two apart would evict each other from the cache.
    """
    pitch = n + (n > 8)
    return pitch, _SPLITS + 2 * n + n * pitch


def _share(n: int) -> int:
    """Return the rows of the next record to prefetch along each of the 2n lines of states, so that all are fetched."""
    return n // 2 + 2


_sizes_in_kernel, _share_in_kernel = inline(_sizes), inline(_share)


def sibship_rows(plan: Plan, loci: int) -> int:
    """Return the rows of scratch space that `smooth_sibship` needs for so many loci."""
    return (loci + 3) * _sizes(1 << plan.bits // 2)[1]


def are_sibships(plan: Plan, loci: Loci) -> bool:
    """Whether this pass serves the families of a plan at these loci."""
    are_snps = not loci.chromosome.frequencies[:, 2:].any() and not loci.chromosome.error_rate
    return are_snps and bool(_people(plan)) and sibship_rows(plan, len(loci.marker)) <= _MOST_ROWS


def sibships_of(group: Group, families: NDArray[np.int64], block: FamilyBlock, loci: Loci) -> Sibships:
    """Gather what `smooth_sibship` needs for some of a group's families, which must lie in the block."""
    people, frequencies = _people(group.plan), loci.chromosome.for_ancestries(group.ancestries).frequency_tables()[0]
    typed = np.zeros((len(families), len(frequencies)), np.uint8)
    for bit, rows in enumerate(group.rows[families][:, people].T - block.first_row):
        typed |= block.typed[rows] * np.uint8(1 << bit)
    p, q = frequencies[:, 0], frequencies[:, 1:].sum(axis=1)
    return Sibships(typed, np.column_stack([p * p, p * q, q * q]).astype(np.float32), 2 * group.members[people])


def _crossed(x: Symbol, rows: list[Symbol], odds: Symbol) -> Iterator[tuple[int, Symbol]]:
    """Load one parent's patterns from these rows, and yield each pattern and its value after that parent's meioses."""
    half, last = len(rows) // 2, len(rows) - 1
    low, high = (dict(crossed(x, own, [odds] * (half.bit_length() - 1))) for own in (rows[:half], rows[half:]))
    if half == 1:
        yield from enumerate(cross(*cross(low[0], high[0], odds), odds))
    # The last sib's meiosis; then the first sib's, which is held at 0 and so flips all the others.
    for i in range(half // 2):
        (a, b), (c, d) = cross(low[i], high[i], odds), cross(low[half - 1 - i], high[half - 1 - i], odds)
        yield from zip((i, last - i), cross(a, d, odds), strict=True)
        yield from zip((half + i, half - 1 - i), cross(b, c, odds), strict=True)


def _line(first: Symbol, n: int, is_mothers: bool) -> list[Symbol]:
    """Return the rows of a message, from `first` on, in which only one parent's pattern differs."""
    return [first + i * (_sizes(n)[0] if is_mothers else 1) for i in range(n)]


def _likelihoods(n: int, x: Symbol, record: Symbol, fixed: Symbol, is_mothers: bool) -> Callable[[int], Symbol]:
    """Return the likelihood as a function of the mother's or the father's pattern, with the other's `fixed`."""
    splits, (own, other) = record + _SPLITS, (_MOTHER, _FATHER) if is_mothers else (_FATHER, _MOTHER)
    rest, weight = x[record + _NEITHER] + x[record + other] * x[splits + fixed], x[record + own]
    both = x[splits + n + fixed]
    return lambda i: rest + weight * x[splits + i] + both * x[splits + (fixed ^ i)]


def _fetch(n: int, x: Symbol, ahead: Symbol, step: int) -> None:
    """Prefetch one of n steps' part of a line's `_share` of rows from `ahead` on. Small records stay in cache."""
    if n > 4:
        for row in range(step * _share(n) // n, (step + 1) * _share(n) // n):
            x.prefetch(ahead + row)


def _added(sums: list[Symbol], terms: list[Symbol]) -> list[Symbol]:
    return [total + term for total, term in zip(sums, terms, strict=True)] if sums else terms


@unrolled(_PATTERNS)
def _cross_father(n: int, x: Symbol, source: Symbol, target: Symbol, odds: Symbol, ahead: Symbol) -> None:
    """Apply the father's meioses to the n rows from `source` on, and store them from `target` on."""
    for i, value in _crossed(x, _line(source, n, False), odds):
        x[target + i] = value
        _fetch(n, x, ahead, i)


@unrolled(_PATTERNS)
def _cross_mother(n: int, x: Symbol, first: Symbol, odds: Symbol, ahead: Symbol) -> None:
    """Apply the mother's meioses in place, to the states that have the father's pattern of row `first`."""
    rows = _line(first, n, True)
    for i, value in _crossed(x, rows, odds):
        x[rows[i]] = value
        _fetch(n, x, ahead, i)


@unrolled(_PATTERNS, vectors=1)
def _finish_forward(n: int, x: Symbol, record: Symbol, p: Symbol, odds: Symbol, ahead: Symbol) -> list[Symbol]:
    """Apply the mother's meioses and the emissions to a record's states with one `p`, and return their sum."""
    rows, likelihood = _line(record + (_SPLITS + 2 * n) + p, n, True), _likelihoods(n, x, record, p, True)
    sums: list[Symbol] = []
    for m, prior in _crossed(x, rows, odds):
        x[rows[m]] = message = prior * likelihood(m)
        sums = _added(sums, [message])
        _fetch(n, x, ahead, m)
    return sums


@unrolled(_PATTERNS, vectors=3)
def _finish_backward(
    n: int, x: Symbol, record: Symbol, m: Symbol, odds: Symbol, tables: Symbol, posterior: Symbol, ahead: Symbol
) -> list[Symbol]:
    """Apply the father's meioses and the emissions to the backward message's states with one `m`.

    Stores their posterior from row `posterior` on, and returns its mass and its sums of the first two tables.
    """
    first, likelihood = m * _sizes(n)[0], _likelihoods(n, x, record, m, False)
    forward = record + (_SPLITS + 2 * n) + first
    sums: list[Symbol] = []
    for p, message in _crossed(x, _line(first, n, False), odds):
        x[posterior + p] = own = x[forward + p] * message
        x[first + p] = message * likelihood(p)
        sums = _added(sums, [own, own * tables[m * n + p, 0], own * tables[m * n + p, 1]])
        _fetch(n, x, ahead, p)
    return sums


@inline
def _parent(alleles: NDArray[np.uint32], row: int, is_typed: int, prior: NDArray[np.float32]) -> tuple[Vector, ...]:
    """Return a parent's weights of being 1/1, 1/2 in one order, and 2/2."""
    if not is_typed:
        return splat(prior[0]), splat(prior[1]), splat(prior[2])
    total, one = load(alleles, row) + load(alleles, row + 1), splat(_ONE)
    return select(total == 2, one, _ZERO), select(total == 3, one, _ZERO), select(total == 4, one, _ZERO)


@inline
def _weigh(
    sibships: Sibships,
    typed: int,
    marker: int,
    alleles: NDArray[np.uint32],
    scale: Vector,
    x: NDArray[np.float32],
    record: int,
) -> None:
    """Fill a record's weights, times `scale`, and its `splits` and `both` · `joins`, from one marker's calls."""
    slots, sibs, base = unwrapped(sibships.slots), len(sibships.slots) - 2, marker * alleles.shape[1]
    ones = mixed = twos = splat(np.uint32(0))  # a bit for each sib with that call
    for sib in range(sibs):
        total, bit = load(alleles, base + slots[sib]) + load(alleles, base + slots[sib] + 1), typed & 1 << sib
        ones, twos = select(total == 2, ones | bit, ones), select(total == 4, twos | bit, twos)
        mixed = select(total == 3, mixed | bit, mixed)
    prior, pure = unwrapped(sibships.prior)[marker], ones | twos
    f1, f, f2 = _parent(alleles, base + slots[sibs], typed >> sibs & 1, prior)
    m1, m, m2 = _parent(alleles, base + slots[sibs + 1], typed >> sibs & 2, prior)
    f1, f, f2 = f1 * scale, f * scale, f2 * scale
    alike = select(twos | mixed == 0, f1 * m1, _ZERO) + select(ones | mixed == 0, f2 * m2, _ZERO)
    store(x, record + _NEITHER, alike + select(pure == 0, f1 * m2 + f2 * m1, _ZERO))
    store(x, record + _FATHER, f * (select(twos == 0, m1, _ZERO) + select(ones == 0, m2, _ZERO)))
    store(x, record + _MOTHER, m * (select(twos == 0, f1, _ZERO) + select(ones == 0, f2, _ZERO)))
    n, called = 1 << sibs >> 1, typed & (1 << sibs) - 1
    orders, both = splat(_ONE if called else _TWO), f * m * select(pure == 0, splat(_TWO), _ONE)
    for pattern in range(n):
        side = pattern << 1 & called  # the first sib is always on the other side
        store(x, record + _SPLITS + pattern, select((mixed == side) | (pure == side), orders, _ZERO))
        store(x, record + _SPLITS + n + pattern, select((pure & side == twos) | (pure & side == ones), both, _ZERO))


@inline
def _forward(n: int, x: NDArray[np.float32], record: int, odds: NDArray[np.float32]) -> Vector:
    """Fill a weighed record's message from the record before, and return the message's sum."""
    (pitch, size), share, total = _sizes_in_kernel(n), _share_in_kernel(n), splat(_ZERO)
    for m in range(n):
        line = record + _SPLITS + 2 * n + m * pitch
        _cross_father(n, (x, line - size, line, odds[0], record + size + m * share))
    for p in range(n):
        total += _finish_forward(n, (x, record, p, odds[1], record + size + (n + p) * share))[0]
    return total


@inline
def _backward(
    n: int, x: NDArray[np.float32], record: int, odds: NDArray[np.float32], tables: NDArray[np.float32]
) -> tuple[Vector, Vector, Vector]:
    """Bring the backward message to a record, and return what `step.backward` does."""
    size, share = _sizes_in_kernel(n)[1], _share_in_kernel(n)
    kept = n if tables.shape[1] > 2 else 0  # the posterior is needed only for further tables
    for p in range(n):
        _cross_mother(n, (x, p, odds[1], record - size + p * share))
    mass = a = b = splat(_ZERO)
    for m in range(n):
        sums = _finish_backward(n, (x, record, m, odds[0], tables, size + m * kept, record - size + (n + m) * share))
        mass, a, b = mass + sums[0], a + sums[1], b + sums[2]
    return mass, a, b


@inline
def smooth_sibship(
    route: Route, sibships: Sibships, family: int, alleles: NDArray[np.uint32], x: NDArray[np.float32], output: Output
) -> Vector:
    """Run forward and back over one family's alleles[marker, gene slot, lane], and add its means to the output.

    x is scratch space of `sibship_rows`: the backward message, the posterior, a flat record, and one for each locus.
    Returns each lane's number of jumps, as `lane_pass.smooth` does.
    """
    n, loci, odds = 1 << len(sibships.slots) - 3, len(route.marker), unwrapped(route.odds)
    pitch, size = _sizes_in_kernel(n)
    record, scale = 2 * size, splat(np.float32(1 / (n * n)))
    for row in range(n * pitch):
        store(x, record + _SPLITS + 2 * n + row, _ONE)
    for locus in range(loci):
        record, marker = record + size, unwrapped(route.marker)[locus]
        typed = unwrapped(sibships.typed)[family, marker] if marker >= 0 else 0
        _weigh(sibships, typed, max(marker, 0), alleles, scale, x, record)
        scale = _ONE / _forward(n, x, record, odds[locus])
    for row in range(n * pitch):
        store(x, row, scale)
    jumps, former = splat(_ZERO), splat(_ONE)
    for locus in range(loci - 1, -1, -1):
        sums = _backward(n, x, record, odds[locus + 1], unwrapped(output.tables))
        jumps, former, position = count_jumps(jumps, sums[0], former), sums[0], unwrapped(route.position)[locus]
        if position >= 0:
            tally(x, size, sums, position, output)
        record -= size
    return jumps
