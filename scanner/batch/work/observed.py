"""The observed scan: its chunks, and the arrays at the top of the store that they are put together into."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from scanner.batch.store.layout import Arrays
from scanner.batch.store.tiles import RowWriter
from scanner.batch.store.zarr_io import Storage
from scanner.batch.work.division import Division, Piece

if TYPE_CHECKING:
    from scanner.linkage.scan import Scan

LABELS = ("trait", "test", "family", "chromosome", "position_cm", "marker", "position_bp")
STATISTICS = ("statistic", "z", "lod", "effect", "p_asymptotic")
OF_CHAINS = ("lod_error", "chains_agree", "z_compared")  # kept only if some analysis samples inheritance
SUMMARY = "summary"
COMPLETE = f"{SUMMARY}/complete"  # a group that is written once the arrays are
SHARING = f"{SUMMARY}/sharing"


def compute_piece(
    scan: "Scan", division: Division, piece: Piece, stored: Callable[[Piece], Arrays | None], seed: int
) -> Arrays:
    """Compute the arrays of one piece of the observed scan. `scan` is that of the piece's block of traits.

    `stored(piece)` gives the arrays of an earlier piece that this one needs, or None, and then that is computed too.
    """
    region, contributions = piece.region, division.has_contributions

    @cache
    def earlier(own: Piece) -> Arrays:
        return stored(own) or compute(own)

    def compute(own: Piece) -> Arrays:
        if own.families:
            return scan.sum_families(region, own.families, contributions)
        if own.chain:
            before = own.chains(own.chain.family, own.chain.turn - 1) if own.chain.turn else []
            return scan.run_chain(region, seed, *own.chain, list(map(earlier, before)))
        if sums := division.sums(own.block, region):
            posterior = scan.join_families(region, (stored(each) or compute(each) for each in sums))
        else:
            posterior = scan.posterior(region, contributions)
        families = enumerate(division.sampled(own.block, region))
        chains = [list(map(earlier, own.chains(family, len(rounds) - 1))) for family, rounds in families]
        found = vars(scan.describe(region, posterior, own.block == 0, contributions, chains))
        return {name: values for name, values in found.items() if division.sampled_analyses or name not in OF_CHAINS}

    return compute(piece)


def write_summary(storage: Storage, scan: "Scan", summary: Mapping[str, Any]) -> None:
    """Store the labels of the analyses, families and positions, and the summary with its null models.

    These are all that is known before the observed scan.
    """
    labels = {
        "trait": ("analysis", [trait for trait, _, _ in summary["analyses"]]),
        "test": ("analysis", [test for _, test, _ in summary["analyses"]]),
        "family": ("family", [family.name for family in scan.study.families]),
        "chromosome": ("position", [region.name for region in scan.regions for _ in region.marker]),
        "position_cm": ("position", np.concatenate([region.position_cm for region in scan.regions])),
        "marker": ("position", [marker for region in scan.regions for marker in region.marker]),
        "position_bp": ("position", np.concatenate([region.position_bp for region in scan.regions])),
    }
    for name, (dimension, values) in labels.items():
        storage.write(name, [dimension], np.asarray(values))
    storage.write_record(SUMMARY)
    storage.write_document(f"{SUMMARY}/scan", summary)


def read_summary(storage: Storage) -> dict[str, Any]:
    """Return the summary that `write_summary` stored. Damage raises DamageError."""
    return storage.read_document(f"{SUMMARY}/scan")


def assemble(storage: Storage, division: Division, statistics: Callable[[Piece], Arrays]) -> None:
    """Write the observed scan's arrays at the top of the store, and then mark it complete.

    `statistics(piece)` gives the arrays of one block of traits on one chromosome. Two processes that do this at once
    write the same files.
    """
    shape = division.blocks[-1].analyses.stop, division.spans[-1].stop
    names = STATISTICS + OF_CHAINS * bool(division.sampled_analyses)
    writers = {name: RowWriter(storage, name, ("analysis", "position"), shape, np.float64) for name in names}
    for block in range(len(division.blocks)):
        pieces = [statistics(Piece(block, region)) for region in range(len(division.spans))]

        def joined(name: str, pieces: list[Arrays] = pieces) -> Any:
            return np.concatenate([piece[name] for piece in pieces], axis=-1)

        for name, writer in writers.items():
            writer.add(joined(name))
        if block == 0:
            RowWriter(storage, "information", ("position",), shape[1:], np.float64).add(joined("information"))
            rows = np.stack([piece["sharing"] for piece in pieces])
            RowWriter(storage, SHARING, ("region", "sum"), rows.shape, np.float64).add(rows)
        if division.has_contributions:  # then there is one block
            # By position, so that the families at one peak can be read without the rest.
            values, dimensions = np.moveaxis(joined("contribution"), -1, 0), ("position", "analysis", "family")
            RowWriter(storage, "contribution", dimensions, values.shape, np.float64).add(values)
    storage.write_record(COMPLETE)


def observe_here(scan: "Scan", division: Division, threads: int) -> Callable[[Piece], Arrays]:
    """Compute the observed scan in this process, and return the `statistics` function that `assemble` takes.

    The scan must have one block of traits and no Markov chains.
    """
    pieces, pool = [Piece(0, region) for region in range(len(division.spans))], ThreadPoolExecutor(threads)
    try:
        found = list(pool.map(lambda piece: compute_piece(scan, division, piece, lambda _: None, seed=0), pieces))
    finally:
        pool.shutdown(cancel_futures=True)
    return lambda piece: found[piece.region]
