"""Add up a scan's finished chunks of replicates, for some analyses at a time."""

import numpy as np
from numpy.typing import NDArray

from scanner.batch.store.chunks import BlockArrays
from scanner.batch.store.zarr_io import DamageError
from scanner.batch.survey import Survey
from scanner.batch.work.scan import ScanWorkload


def replicate_counts(
    survey: Survey, workload: ScanWorkload, analyses: range
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Add up the replicates of some analyses, over the blocks that the survey last found complete.

    Returns counts[(reached the observed z, had no z), analysis, position] and the highest z, as
    maxima[replicate, chromosome, analysis]. The ranges in `workload.analysis_blocks` are the cheapest to ask for.
    """
    counts = np.zeros((2, len(analyses), workload.spans[-1].stop), np.int64)
    maxima, done = np.empty((survey.replicates, len(workload.spans), len(analyses)), np.float32), 0
    for block in survey.counted():
        stored = BlockArrays(survey.store, block, workload.layout(block.size))
        for parts, (_, held) in zip(workload.part_runs, workload.division.blocks, strict=True):
            start, stop = max(analyses.start, held.start), min(analyses.stop, held.stop)
            if start >= stop:
                continue
            arrays, sound, _ = stored.read(parts)
            if len(sound) < len(parts):
                raise DamageError(f"{survey.store.location}: a chunk was damaged while it was being read.")
            theirs, ours = (slice(start - own.start, stop - own.start) for own in (held, analyses))
            for span, count in zip(workload.spans, arrays["count"], strict=True):
                counts[:, ours, span] += count[:, theirs, : span.stop - span.start]
            maxima[done : done + block.size, :, ours] = arrays["maximum"][:, :, theirs].swapaxes(0, 1)
        done += block.size
    return counts, maxima
