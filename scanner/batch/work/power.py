"""Size and power as a job: a part is a design, and a replicate is a simulated study."""

import dataclasses
import json
import threading
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from scanner.batch.options import ReplicateOptions, given_or_drawn
from scanner.batch.store.blocks import Step, TailProgress
from scanner.batch.store.job import JobPlan, JobStore, advising_resume
from scanner.batch.store.layout import Arrays, Field
from scanner.batch.store.zarr_io import Location
from scanner.batch.survey import Survey
from scanner.errors import InputError
from scanner.significance.binomial import exact_interval
from scanner.simulation.designs import Design, design_labels
from scanner.simulation.options import PowerOptions
from scanner.study.findings import Finding

if TYPE_CHECKING:
    from scanner.simulation.trials import Trials

_RATES = ("rejection_rate", "rejection_rate_low", "rejection_rate_high")


def _layout(designs: Sequence[Design], size: int) -> dict[str, Field]:
    """Return a chunk's one array, count[outcome, row].

    The outcomes are studies, rejections and studies with no statistic. A row is one theta, test and alpha.
    """
    return {"count": Field(("outcome", "row"), (3, max(len(design.rows()) for design in designs)), "uint32")}


def plan_power(designs: Sequence[Design], options: PowerOptions, findings: list[Finding]) -> JobPlan:
    """Return the plan of a power job, checking each design by analysing a study of it. Adds to `findings`.

    Pedigree files go into the plan, so workers need none.
    """
    from scanner.simulation.pedigrees import read_pedigree_files
    from scanner.simulation.trials import Trials  # imports numba, which reading a store does without

    seed = given_or_drawn(options.seed)
    files = read_pedigree_files([design.families for design in designs], findings)
    seconds, families = [], []
    for number, design in enumerate(designs, start=1):
        try:
            trials = Trials(design, files, seed)
        except InputError as error:
            raise InputError(f"In design {number}: {error}") if len(designs) > 1 else error from None
        findings += [finding for finding in trials.findings if finding not in findings]
        seconds.append(trials.seconds_per_study())
        families.append(trials.families)
    plan = JobPlan(
        kind="power",
        unit="studies",
        parts=[f"design {number + 1}" for number in range(len(designs))],
        seconds=seconds,
        layout=partial(_layout, designs),
        replication=ReplicateOptions(replicates=options.studies, seed=seed, chunk_size=options.chunk_size),
        settings={
            "designs": [design.plain() for design in designs],
            "families": families,
            "pedigrees": json.dumps({path: [each.plain() for each in templates] for path, templates in files.items()}),
        },
    )
    plan.grid()  # refuses a plan of too many chunks
    return plan


class PowerWorkload:
    """The `Workload` of a power job: a chunk simulates studies of one design and counts the rejections."""

    def __init__(self, store: JobStore) -> None:
        self._store, self._lock = store, threading.Lock()
        self.designs = [Design.pick(settings) for settings in store.settings["designs"]]
        self._trials: dict[int, Trials] = {}
        self.part_runs = [range(len(self.designs))]

    @classmethod
    def repair(cls, store: JobStore) -> str:
        return ""  # all but the chunks is in the top record

    def check_statistics(self) -> None:
        from scanner.simulation.trials import statistics_of

        self._store.check_statistics({test for design in self.designs for test in statistics_of(design)})

    def steps(self) -> tuple[dict[Step, bool], set[Step]]:
        return {}, set()

    def tail(self) -> TailProgress:
        return TailProgress()

    def run_step(self, step: Step) -> None:
        raise ValueError("A power job has no steps.")

    def _built(self, part: int) -> "Trials":
        from scanner.simulation.pedigrees import Template
        from scanner.simulation.trials import Trials

        with self._lock:
            if part not in self._trials:
                stored = json.loads(self._store.settings["pedigrees"])
                files = {path: list(map(Template.restore, plain)) for path, plain in stored.items()}
                self._trials[part] = Trials(self.designs[part], files, self._store.seed)
            return self._trials[part]

    def layout(self, size: int) -> Mapping[str, Field]:
        return _layout(self.designs, size)

    def warm_up(self) -> None:
        self.compute(0, 0, 1)

    def compute(self, part: int, start: int, stop: int) -> Arrays:
        return {"count": self._built(part).count(start, stop)}

    def events(self, parts: range, block: Arrays) -> int:
        return 0

    def headline(self, events: int, replicates: int) -> str:
        return ""


@dataclasses.dataclass(frozen=True)
class PowerResults:
    """A power job's table of rejection rates, and what its reader must know."""

    rows: list[dict[str, Any]]  # for each design, theta, test and alpha; None is missing
    caveats: list[Finding]


def read_power(location: Location) -> PowerResults:
    """Return a power job's rejection rates, from the studies that are complete for every design.

    A study with no statistic counts as not rejecting.
    """
    store = JobStore(location)
    workload = PowerWorkload(store)
    totals = np.zeros((len(workload.designs), *workload.layout(1)["count"].shape), np.int64)
    with advising_resume():
        survey = Survey(store, workload)
        for block in survey.walk():
            totals += block["count"]
    rows = []
    labels = design_labels(workload.designs, store.settings["families"])
    for design, label, counts in zip(workload.designs, labels, totals.mT.tolist(), strict=True):
        for (theta, test, alpha), (studies, rejections, undefined) in zip(design.rows(), counts, strict=False):
            rates = [rejections / studies, *map(float, exact_interval(rejections, studies))] if studies else [None] * 3
            row = label | {"theta": theta, "test": test, "alpha": alpha, "studies": studies, "rejections": rejections}
            rows.append(row | dict(zip(_RATES, rates, strict=True)) | {"undefined": undefined})
    caveats = []
    if not survey.complete:
        message = f"Only {survey.replicates:,} of {survey.total:,} studies are complete, and the results are of those."
        caveats.append(Finding("incomplete-job", message, "warning"))
    if totals[:, 2].any():
        message = "Some studies gave a test no statistic. They count as not rejecting; see the column `undefined`."
        caveats.append(Finding("undefined-statistics", message, "warning"))
    return PowerResults(rows, caveats)
