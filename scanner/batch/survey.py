"""What a store holds so far, established by reading and verifying its chunks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from scanner.batch.store.blocks import Block, Chunk, Step, TailProgress
from scanner.batch.store.chunks import BlockArrays, block_name
from scanner.batch.store.job import JobStore
from scanner.batch.store.layout import Arrays
from scanner.batch.store.zarr_io import DamageError
from scanner.batch.workload import Workload, workload_class
from scanner.significance.sequential import looks


class Survey:
    """Which of a job's steps and chunks are done, missing or damaged.

    It knows of no chunks until `refresh` or `walk` is called. A complete block is read once, and later calls look only
    at the others.
    """

    def __init__(self, store: JobStore, workload: Workload | None = None) -> None:
        self.store, self.workload = store, workload or workload_class(store)(store)
        self.blocks, self.rule = store.schedule()  # cut short once the rule is met
        self.verdict = ""  # why the rule stopped the job, if it has
        self.done: dict[Block, set[int]] = defaultdict(set)
        self.damaged: dict[Block, set[int]] = {}
        self._events: dict[Block, int] = {}  # of each complete block
        # The steps before the replicates, with whether each is done; or none.
        self.steps, self._damaged_steps = self.workload.steps()
        self.tail = TailProgress()  # the steps after them, known from the first `refresh`
        self._step_seconds = sum(step.seconds for step in self.steps)

    def check(self, block: Block) -> Arrays | None:
        """Verify one block. If it is complete, return the arrays of its last run of parts, which as a rule is all."""
        self.done[block], self.damaged[block], events = set(), set(), []
        try:
            stored = BlockArrays(self.store, block, self.workload.layout(block.size))
        except DamageError:  # its metadata is damaged, or is being written at this moment
            return None
        for parts in self.workload.part_runs:
            arrays, sound, damaged = stored.read(parts)
            self.done[block] |= sound
            self.damaged[block] |= damaged
            if arrays and len(sound) == len(parts):
                events.append(self.workload.events(parts, arrays))
        if len(events) < len(self.workload.part_runs):
            return None
        self._events[block] = sum(events)
        self._consult_rule()
        return arrays

    def _consult_rule(self) -> None:
        """Apply the stopping rule, and if it is met, set `verdict` and drop the later blocks.

        The rule sees only unbroken runs from the first replicate, so the order of finishing cannot matter.
        """
        if self.rule is None or self.verdict:
            return
        events, due = 0, {*looks(self.total), self.total}
        for index, block in enumerate(self.counted()):
            events += self._events[block]
            if block.stop in due and (verdict := self.rule.verdict(events, block.stop)):
                self.verdict, self.blocks = verdict, self.blocks[: index + 1]
                return

    def walk(self) -> Iterator[Arrays]:
        """Bring the survey up to date, yielding in order the arrays of newly complete blocks that count."""
        self.blocks, self.rule = self.store.schedule()
        self.verdict = ""
        self._consult_rule()
        (self.steps, self._damaged_steps), self.tail = self.workload.steps(), self.workload.tail()
        if self.steps:
            return  # replicates are counted against the observed scan
        declared, unbroken = set(self.store.storage.children("blocks")), True
        for block in self.blocks:
            if block.stop > self.total:
                return
            fresh = block not in self._events and block_name(block) in declared
            arrays = self.check(block) if fresh else None
            unbroken &= block in self._events
            if arrays is not None and (unbroken or self.rule is None):
                yield arrays

    def refresh(self) -> None:
        """Bring the survey up to date with the store."""
        for _ in self.walk():
            pass

    def finish(self, step: Step) -> None:
        """Mark a step as done without reading the store. The observed scan's last step is left for `refresh`."""
        if step in self.tail.steps:
            self.tail.steps[step] = True
        elif step in self.steps and step != next(reversed(self.steps), step):
            self.steps[step] = True

    def counted(self) -> list[Block]:
        """The blocks that results use: those complete on every part, and under a rule only up to the first gap."""
        counted = []
        for block in self.blocks:
            if block in self._events:
                counted.append(block)
            elif self.rule is not None:
                break
        return counted

    def _missing_chunks(self) -> list[Chunk]:
        parts = range(len(self.store.parts))
        return [Chunk(block, part) for block in self.blocks for part in parts if part not in self.done[block]]

    def missing(self) -> Sequence[Chunk | Step]:
        """The tasks that can run now: the first steps, a stage at a time; then the chunks; then the tail's steps."""
        if not self.steps and (chunks := self._missing_chunks()):
            return chunks
        steps = [step for step, is_done in self.steps.items() if not is_done] if self.steps else self.tail.left()
        return [step for step in steps if step.stage == steps[0].stage]

    @property
    def tasks_left(self) -> int:
        """The number of tasks still to run. A tail that is not yet planned counts as one for each part."""
        tail = len(self.tail.left()) or len(self.store.parts) * bool(self.tail.unplanned_seconds)
        return len(self.steps) - sum(self.steps.values()) + len(self._missing_chunks()) + tail

    @property
    def total(self) -> int:
        """The number of replicates asked for, or the number at which the stopping rule was met."""
        return self.blocks[-1].stop if self.blocks else 0

    @property
    def replicates(self) -> int:
        """The number of replicates that results can use: those of the `counted` blocks."""
        return sum(block.size for block in self.counted())

    @property
    def is_replicated(self) -> bool:
        """Whether the observed scan and the plain replicates are done. Tilted replicates may still be to come."""
        return not self.steps and self.replicates == self.total

    @property
    def complete(self) -> bool:
        return self.is_replicated and all(self.tail.steps.values())

    @property
    def damaged_chunks(self) -> int:
        """The number of chunks and steps that were found damaged and have not been computed again."""
        plain = sum(len(self.damaged.get(block, set()) - self.done[block]) for block in self.blocks)
        observed = sum(not self.steps[step] for step in self._damaged_steps)
        return observed + plain + sum(not self.tail.steps[step] for step in self.tail.damaged)

    def work_done(self) -> float:
        """Finished chunks as a number of whole replicates, weighing each part by its cost."""
        seconds = self.store.seconds
        spent = sum(block.size * sum(seconds[part] for part in self.done[block]) for block in self.blocks)
        return self.total if self.is_replicated else spent / sum(seconds)

    def seconds(self) -> tuple[float, float]:
        """Return the planned seconds on one core of the work that is done, and of the whole job."""
        left = sum(step.seconds for step, is_done in self.steps.items() if not is_done)
        steps, each = max(self._step_seconds, left), sum(self.store.seconds)
        tail_done = sum(step.seconds for step, is_done in self.tail.steps.items() if is_done)
        tail = self.tail.unplanned_seconds + sum(step.seconds for step in self.tail.steps)
        return steps - left + self.work_done() * each + tail_done, steps + self.total * each + tail

    def headline(self) -> str:
        """Return the result so far in a few words, or "" while the observed scan is unfinished."""
        if self.steps:
            return ""
        return self.workload.headline(sum(self._events[block] for block in self.counted()), self.replicates)
