"""The `Scan` of each block of traits of a stored job, built when it is first needed."""

import threading
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobStore
from scanner.batch.store.study import read_study
from scanner.batch.work.division import Division
from scanner.errors import ScannerError
from scanner.linkage.naming import choose_chromosomes
from scanner.study.study import Study

if TYPE_CHECKING:
    from scanner.linkage.scan import Scan

# By job: from creating a store to its first run, which would otherwise fit the first null models a second time.
just_built: dict[str, "Scan"] = {}


def stored_spec(store: JobStore, study: Study) -> ScanSpec:
    """Return a store's settings, adjusted so that they give the positions that it holds.

    Only format 1 needs adjusting: its grids ended at the end markers, whatever the range.
    """
    spec = ScanSpec.pick(store.settings)
    positions = spec.positions
    if store.format_version > 1 or not positions.grid or (positions.start, positions.stop) == (None, None):
        return spec
    maps = {each.name: each.position_cm for each in study.chromosomes}
    cm = maps[choose_chromosomes(maps, positions.chromosome, True, "chromosome")[0]]
    start, stop, *_ = positions.range()
    start, stop = cm[0] if start is None else max(start, cm[0]), cm[-1] if stop is None else min(stop, cm[-1])
    return replace(spec, positions=replace(positions, start=start, stop=stop))


def scan_without_traits(study: Study, spec: ScanSpec) -> "Scan":
    """Return a `Scan` with its positions and groups of families but no traits. `Scan.of_traits` adds those."""
    from scanner.linkage.scan import Scan  # imports numba, which reading a store does without

    return Scan(study, spec.positions, spec.analysis, traits=())


class BlockScans:
    """Call it with the number of a block of traits to get that block's `Scan`.

    Only the last one is kept, which bounds memory. Threads may share this.
    """

    def __init__(self, store: JobStore, division: Division, analyses: list[Any]) -> None:
        self._store, self._division, self._analyses, self._lock = store, division, analyses, threading.Lock()
        self._base: Scan | None = None
        self._last: tuple[int, Scan] | None = None

    def of_traits(self, traits: tuple[str, ...] | None) -> "Scan":
        """Build a `Scan` of these traits of the stored study, or of all for None. The result is not kept."""
        if self._base is None:
            study = read_study(self._store.storage)
            self._base = scan_without_traits(study, stored_spec(self._store, study))
        return self._base.of_traits(traits)

    def __call__(self, block: int) -> "Scan":
        with self._lock:
            if self._last is None or self._last[0] != block:
                self._last, (traits, analyses) = None, self._division.blocks[block]
                scan = (just_built.pop(self._store.job_id, None) if block == 0 else None) or self.of_traits(traits)
                if list(map(list, scan.analyses)) != self._analyses[analyses.start : analyses.stop]:
                    raise ScannerError(
                        f"{self._store.location} was begun by scanner {self._store.versions['scanner']}, which chose "
                        "other tests for its traits than this version does. Run the job again in a new store."
                    )
                self._last = block, scan
            return self._last[1]
