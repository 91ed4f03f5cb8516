"""Tail P values against exact ones and against plain replicates, the coverage of their intervals, and their cost.

python -m tests.benchmarks.tail [exact] [plain] [speed]
"""

import dataclasses
import sys
import time

import numpy as np

from scanner.batch.spec import ScanSpec
from scanner.batch.work.new_scan import prepare_scan
from scanner.linkage.tail.series import Place, run_block, run_pilot
from scanner.significance.binomial import exact_interval
from scanner.significance.empirical import reaching_level
from scanner.significance.tail import tail_p
from tests import plain
from tests.linkage.common import scan_of
from tests.support import SHARED
from tests.tilted import exact_tails, informed_pairs, npl_of, tail_of

REPLICATES, PLAIN_REPLICATES = 2000, 10_000_000
LEVELS_ON_SIBPAIRS = {"hm-r": (5.75, 16_000), "kc-all": (6.1, 1000)}  # z for 1e-8; replicates


def worded(found):
    return f"{found.p:.3g} ({found.low:.3g} to {found.high:.3g}; effective {found.effective:.0f})"


def coverage(found, truth):
    given = [each for each in found if not each.withheld]
    covering = sum(each.low <= truth <= each.high for each in given)
    return f"{covering} of {len(given)} intervals cover, {len(found) - len(given)} withheld"


def exact():
    print("100 affected pairs, fully informative, 3 chromosomes of 5 markers; npl-pairs; 100 seeds")
    scan = scan_of(informed_pairs(100, 3, 5), "npl-pairs", null="fixed-founders")
    for shared in (130, 141, 150):
        runs = zip(*(tail_of(scan, npl_of(shared, 100), REPLICATES, seed) for seed in range(100)), strict=True)
        for kind, found, truth in zip(("pointwise", "genome-wide"), runs, exact_tails(shared, 100, 3, 5), strict=True):
            ratio = np.mean([each.p for each in found]) / truth
            print(f"  {kind} {truth:.3g}: {worded(found[0])}; mean ratio {ratio:.3f}; {coverage(found, truth)}")


def against_plain():
    print(f"100 sib pairs, untyped parents, 4 markers of 4 alleles, 10% missing; {PLAIN_REPLICATES:,} plain replicates")
    study = plain.random_study(np.random.default_rng(1), [plain.sibship(2)] * 100, 4, 4, missing=0.1, untyped=0)
    is_parent = np.tile([True, True, False, False], 100)
    study.chromosomes[0].genotypes[:, is_parent] = 0
    traits = {"trait": np.where(is_parent, np.nan, study.traits["trait"])}
    study = dataclasses.replace(study, traits=traits, affections={"disease": np.where(is_parent, np.nan, 1)})
    scan = scan_of(study, "hm-r", "kc-all")
    maxima = np.concatenate([np.fmax.reduce(z, axis=2) for z in scan.replicates(0, 1, 0, PLAIN_REPLICATES)])
    for analysis, z in enumerate((3.75, 4.55)):
        level, along = float(reaching_level(z)), Place(analysis, 0, 1, False)
        count, found, weights = int((maxima[:, analysis] >= level).sum()), [], []
        for seed in range(10):  # pilots, each of which serves 20 runs
            pilot = run_pilot(scan, along, level, level, f"{seed} pilot")
            block = run_block(scan, along, pilot, f"{seed}", range(20 * REPLICATES))
            logs, reached = (each.reshape(20, 1, -1) for each in (block["log_weight"], block["maximum"] >= level))
            found += map(tail_p, logs, reached)
            weights.append(np.exp(logs) * reached)
        low, high = (float(limit) for limit in exact_interval(count, PLAIN_REPLICATES))
        print(
            f"  {scan.analyses[analysis].test}, z {z}: plain {count / PLAIN_REPLICATES:.3g} ({low:.3g} to {high:.3g})"
        )
        print(f"    tail {worded(found[0])}; all 200 runs {np.mean(weights):.3g}; {coverage(found, np.mean(weights))}")


def cpu_seconds(work, *arguments):
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def plain_replicates(scan, count):
    for region in range(len(scan.regions)):
        for _ in scan.null_z(region, 1, 0, count):
            pass


def speed():
    print("sibpairs: seconds of CPU, with the pilots")
    files = {kind: SHARED / "bench" / f"sibpairs.{kind}" for kind in ("dat", "map", "freq")}
    for test, (z, replicates) in LEVELS_ON_SIBPAIRS.items():
        scan = prepare_scan(ScanSpec.pick(files | {"ped": SHARED / "bench" / "sibpairs.ped.gz", "test": test})).scan
        plain_replicates(scan, 16)
        tail_of(scan, 2, 16, genomewide=False)  # loads the kernels
        rounds = []
        for seed in range(5):
            _, plain_seconds = cpu_seconds(plain_replicates, scan, 10_000)
            (_, found), seconds = cpu_seconds(tail_of, scan, z, replicates, seed, 0, 15)
            print(f"  {test}, z {z}, seed {seed}: genome-wide {worded(found)}")
            rounds.append((seconds, 10 * plain_seconds))
        tilted, untilted = np.median(rounds, axis=0)
        print(f"  {test}: {replicates:,} tilted replicates {tilted:.1f}; 10 × 10,000 plain ones {untilted:.1f}")


if __name__ == "__main__":
    for name, part in {"exact": exact, "plain": against_plain, "speed": speed}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            part()
