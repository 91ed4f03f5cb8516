"""What --large-families whole recovers and costs, on the studies of ../shared/studies/make_large.py.

python -m tests.benchmarks.large_families [sharing] [forced] [dominant] [nulls] [replicate] [thousand] [half]
"""

import dataclasses
import importlib.util
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from scanner.formats.options import InputOptions
from scanner.inheritance.groups import group_families
from scanner.inheritance.ibd import pairwise_ibd
from scanner.inheritance.kinship import kinship
from scanner.inheritance.loci import plan_loci
from scanner.inheritance.sampling import sampled
from scanner.linkage.options import PositionOptions
from scanner.quality.options import CleaningOptions
from scanner.quality.prepare import prepare_study
from scanner.significance.empirical import reaching_level
from tests import plain
from tests.inheritance.test_engine import replicate_study
from tests.large import as_large, half_sibship, kindred
from tests.linkage.common import null_z, scan_of
from tests.support import SHARED

sys.dont_write_bytecode = True
_spec = importlib.util.spec_from_file_location("make_large", SHARED / "studies" / "make_large.py")
generator = sys.modules["make_large"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(generator)
MAPS = {"STR": ([100], 9.0, 8), "SNP": ([30], 0.5, 2)}


def made(design, seed, **cleaning):
    """The study, and its true founder genes[marker, person, 2]."""
    with tempfile.TemporaryDirectory() as folder:
        generator.write(generator.DESIGNS.get(design) if isinstance(design, str) else design, Path(folder, "s"), seed)
        inputs = InputOptions.pick({kind: f"{folder}/s.{kind}" for kind in ("ped", "dat", "map", "freq", "model")})
        study = prepare_study(inputs, CleaningOptions(**{"large_families": "whole"} | cleaning))
        rows = [study.first_row[n] + int(name) - 1 for n, family in enumerate(study.families) for name in family.people]
        return study, np.load(f"{folder}/s.genes.npz")["genes"][rows].transpose(2, 0, 1)


def exactly(study):
    return dataclasses.replace(study, families=tuple(dataclasses.replace(each, large=()) for each in study.families))


def typed_sharing(study):
    """{(row, row): (π̂[marker] of chromosome 1, 2Φ)} for the related typed pairs."""
    found, typed = {}, study.typed(x_linked=False)
    for family, pairs, probabilities in pairwise_ibd(study, plan_loci(study.chromosomes[0])):
        expected, rows = 2 * kinship(study.families[family].pedigree)[*pairs.T], study.first_row[family] + pairs
        for pair in np.flatnonzero((expected > 0) & typed[rows].all(axis=1)):
            found[*rows[pair]] = probabilities[:, pair] @ [0, 0.5, 1], expected[pair]
    return found


def sharing():
    for design in ("kindreds-str", "kindreds-snp"):
        recovered = []
        for seed in range(1, 6):
            study, genes = made(design, seed)
            left = whole = 0
            for pair, (estimate, expected) in typed_sharing(study).items():
                true = plain.sharing(genes[:, pair])[:, 0, 1]
                left, whole = left + np.square(estimate - true).sum(), whole + np.square(expected - true).sum()
            recovered.append(1 - left / whole)
        print(f"{design}: recovered sharing {np.round(recovered, 3)}, mean {np.mean(recovered):.3f}", flush=True)


def middling(kind, count):
    """Single families of 16 to 22 bits, taken as large. The sampler's settings were chosen on lower seeds."""
    for seed in range(4001, 6000):
        study, _ = made(generator.Design(1, 3 + seed % 2, 2, *MAPS[kind], (15, 24)), seed, max_bits=10)
        if 16 <= group_families(study, False)[0].plan.bits <= 22:
            yield study
            if not (count := count - 1):
                return


def forced():
    for kind in MAPS:
        pairs, z, lods, agree = [], [], [], []
        for study in middling(kind, 40):
            exact, found = typed_sharing(exactly(study)), typed_sharing(study)
            pairs += [[exact[pair][0] - expected, own - expected] for pair, (own, expected) in found.items()]
            both = [scan_of(each, "hm-r", "parametric").observe(0) for each in (exactly(study), study)]
            z.append([each.z[0] for each in both])
            lods.append([each.lod[1] for each in both])
            agree.append(both[1].chains_agree[1] == 1)
        (exact, found), z = np.concatenate(pairs, axis=1), np.concatenate(z, axis=1)
        print(
            f"{kind}: π̂ differs by {np.std(found - exact):.3f} (RMS), correlation {np.corrcoef(exact, found)[0, 1]:.3f}"
        )
        print(f"{kind}: the z of hm-r differs by {np.sqrt(np.nanmean((z[0] - z[1]) ** 2)):.2f} (RMS)")
        (exact, found), agree = np.concatenate(lods, axis=1), np.concatenate(agree)
        for name, own in (("above -2", exact > -2), ("below", exact <= -2)):
            gaps = np.abs(found - exact)[own]
            misses = f"{(gaps > 0.1).sum()} past 0.1, {((gaps > 0.1) & agree[own]).sum()} of them unflagged"
            print(f"{kind}: {own.sum()} LODs {name}: largest difference {gaps.max():.3f}; {misses}", flush=True)


def dominant():
    for seed in range(1, 21):
        study, genes = made("dominant-snp", seed)
        began, scan = time.process_time(), scan_of(study, "parametric", positions=PositionOptions(chromosome=("1",)))
        found, seconds = scan.observe(0, seed=1), time.process_time() - began
        (group,), at = scan.groups[False], len(found.lod[0]) // 2
        true = genes[at, group.rows[0]].ravel()
        (terms,) = next(iter(scan._built.tests.values()))[False].tally.terms
        lod = np.log10(terms.function((true != true[group.plan.descent.origin])[None]).item())
        flag = "" if found.chains_agree[0, at] else ", flagged"
        print(
            f"seed {seed}: {group.plan.bits} bits, true {lod:.2f}, found {found.lod[0, at]:.2f} ± "
            f"{found.lod_error[0, at]:.2f}{flag}; {seconds:.0f} s",
            flush=True,
        )


def nulls(studies=200):
    """Each null study is a replicate of one real one under another seed, so one set of replicates serves all."""
    sampled._SWEEPS_TIMES_SIZE, sampled.ROUNDS = (0,), 1  # the shortest chains that any family gets
    for kind, families, tests in (
        ("STR", 2, ("hm-r", "kc-pairs")),
        ("STR", 1, ("parametric", "kc-all")),
        ("SNP", 1, ("parametric", "kc-all")),
    ):
        study, _ = made(generator.Design(families, 4, 2, *MAPS[kind], (26, 34)), 1, max_bits=16)
        scan = scan_of(study, *tests)
        null, p = np.nan_to_num(null_z(scan, 2000), nan=-np.inf), []
        for number in range(studies):
            level = reaching_level(
                scan.redrawn(replicate_study(study, 99, number)).observe(0, False, number).z_compared
            )
            highest = (null.max(axis=2) >= np.fmax.reduce(level, axis=1)).mean(axis=0)
            p.append(np.column_stack([(null >= level).mean(axis=0), highest]))
        for number, analysis in enumerate(scan.analyses):
            shares = (np.array(p)[:, number, :, None] <= [0.01, 0.05, 0.2]).mean(axis=0)
            found = f"pointwise {shares[:-1].mean(axis=0).round(3)}, over the chromosome {shares[-1].round(3)}"
            print(f"{kind} {analysis.test}: P ≤ 0.01, 0.05, 0.2 {found}", flush=True)


def _cost(name, study, replicates):
    began, scan = time.process_time(), scan_of(study, "hm-r")
    built, regions = time.process_time() - began, range(len(scan.regions))
    list(scan.null_z(regions[-1], 0, 0, 1))
    began, z = time.process_time(), [np.concatenate(list(scan.replicates(r, 1, 0, replicates))) for r in regions]
    each, z = (time.process_time() - began) / replicates, np.concatenate(z, axis=2)
    began, _ = time.process_time(), [scan.observe(region) for region in regions]
    print(
        f"{name}: set-up {built:.0f} s, observed {time.process_time() - began:.0f} s, a replicate {each:.2f} s, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MiB; null z {z.mean():.2f} ± {z.std():.2f}"
    )


def replicate():
    _cost("kindreds", made("kindreds", 1)[0], 64)


def _one_family(name, rng, pedigree):
    study = as_large(plain.random_study(rng, [pedigree], markers=20, alleles=8, spacing=9, missing=0.01, untyped=0.1))
    _cost(f"{name}, one chromosome", study, 16)


def thousand():
    rng = np.random.default_rng(1)
    pedigree = kindred(rng, 6, children=(3, 6), inbreeding=0.05)
    _one_family("1,000 people", rng, pedigree.subset(pedigree.with_ancestors(range(1000))))


def half():
    _one_family("100 half sibs", np.random.default_rng(1), half_sibship(100))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("sharing", "forced", "dominant", "nulls", "replicate", "thousand", "half"):
        globals()[part]()
