"""Each family's share of the observed statistic: read from a small store, or worked out from a large one's study."""

import numpy as np
from numpy.typing import NDArray

from scanner.batch.work.scan import ScanWorkload
from scanner.errors import ScannerError
from scanner.linkage.naming import Analysis


def contributions(workload: ScanWorkload, analysis: int, positions: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return each family's share of one analysis's statistic, as [family, position].

    `analysis` and `positions` are numbered through the whole scan.
    """
    store, division = workload.store, workload.division
    if division.has_contributions:
        return store.storage.read("contribution", positions)[:, analysis].T
    wanted = Analysis(*workload.summary["analyses"][analysis])
    store.check_statistics({wanted.test})
    # A trait with several disease models is named TRAIT:MODEL.
    traits = next(traits for traits, analyses in division.blocks if analysis in analyses) or ()
    if analysis not in division.sampled_analyses:  # whose chains run as long as any trait of the block needs
        traits = tuple(t for t in traits if f"{wanted.trait}:".startswith(f"{t}:"))
    scan = workload.scans.of_traits(traits)
    distinct, which = np.unique(positions, return_inverse=True)
    z, shares = store.storage.read("z", slice(analysis, analysis + 1))[0], [np.empty((len(scan.study.families), 0))]
    for region, span in enumerate(division.spans):
        if len(own := distinct[(distinct >= span.start) & (distinct < span.stop)]):
            at, chains = own - span.start, scan.run_chains(region, store.seed)
            found = scan.describe(region, scan.posterior(region, True, at), False, True, chains, at)
            number = scan.analyses.index(wanted)
            if not np.allclose(found.z[number], z[own], rtol=1e-4, atol=1e-4, equal_nan=True):
                raise ScannerError(f"{store.location}: its study no longer gives its z. Run the job again.")
            shares.append(found.contribution[number])
    return np.concatenate(shares, axis=1)[:, which]
