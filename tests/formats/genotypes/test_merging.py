"""Several VCFs with different samples, and merges that leave out 0/0."""

import numpy as np
import pytest

import scanner
from scanner.errors import InputError
from tests.formats.samples import (
    as_vcf,
    assert_same,
    files,
    finding,
    kinds,
    pipeline,
    prepare,
    read,
    sibships,
    simulate,
    vcf_lines,
    write,
)

PED = "f dad 0 0 1 1\nf mum 0 0 2 1\nf kid dad mum 1 2"


def merged(folder, *contents, **options):
    """Each content is the samples' names and then records. Returns the study, and its calls as text by marker."""
    paths = [write(folder / f"{i}.vcf", vcf_lines(own[0].split(), own[1:])) for i, own in enumerate(contents)]
    study = read(files(folder, ped=PED), vcf=paths, cm_per_mb=1, **options)
    return study, {
        name: " ".join("/".join((".", *alleles)[allele] for allele in call) for call in calls)
        for each in study.chromosomes
        for name, alleles, calls in zip(each.markers, each.alleles, each.genotypes.tolist(), strict=True)
    }


def parts(settings, groups, keep=lambda record: True):
    """The VCF as a file for each group of sample numbers."""
    rows = [line.split("\t") for line in settings["vcf"].read_text().splitlines() if not line.startswith("##")]
    paths = []
    for number, group in enumerate(groups):
        header, *records = (row[:9] + [row[9 + i] for i in group] for row in rows)
        lines = vcf_lines(header[9:], [" ".join(record) for record in records if keep(record)])
        paths.append(write(settings["vcf"].with_name(f"part{number}.vcf"), lines))
    return settings | {"vcf": paths}


def test_a_file_for_each_batch():
    whole = pipeline("vcf-per-batch", "all.vcf")
    batches = whole | {"vcf": [whole["vcf"].with_name(name) for name in ("a.vcf", "b.vcf")]}
    assert_same(prepare(batches), prepare(whole))
    assert read(batches).typed(False).sum() == 60
    assert {"people-without-sample", "duplicate-markers"}.isdisjoint(kinds(read(batches)))
    assert scanner.scan(**batches, thin=False).lod.max().item() == pytest.approx(0.23, abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_any_division_of_samples_and_records_gives_the_whole(tmp_path, seed):
    random = np.random.default_rng(seed)
    settings = as_vcf(simulate(sibships(3), ("1", "2", "X"), alleles=3, seed=seed), tmp_path)
    groups = [*np.array_split(random.permutation(12), 3), random.permutation(12)[:4]]
    paths = []
    for path in parts(settings, groups)["vcf"]:
        lines = path.read_text().splitlines()
        header, records = lines[:-18], random.permutation(lines[-18:]).tolist()
        paths += [write(path.with_suffix(f".{i}"), header + records[i::2]) for i in range(2)]
    assert_same(read(settings, vcf=random.permutation(paths).tolist()), read(settings))


def test_alleles_are_matched_by_name(tmp_path):
    sites = {
        "other_alt": ("A G", "0/1 1/1", "A T", "0/1", "A/G G/G A/T"),
        "reordered": ("A G,T", "0/1 1/2", "A T,G", "1/1", "A/G G/T T/T"),
        "swapped": ("A G", "0/1 1/1", "G A", "0/0", "A/G G/G G/G"),
        "no_alt": ("A G", "0/1 0/0", "A .", "0/0", "A/G A/A A/A"),
        "alt_later": ("A .", "0/0 0/0", "A G", "0/1", "A/A A/A A/G"),
    }
    first, second = (
        [f"1 {bp} {name} {own[i]} . . . GT {own[i + 1]}" for bp, (name, own) in enumerate(sites.items(), 1)]
        for i in (0, 2)
    )
    assert merged(tmp_path, ["dad mum", *first], ["kid", *second])[1] == {name: own[4] for name, own in sites.items()}


def test_variants_at_one_base_pair_stay_apart(tmp_path):
    parents = ["1 5 g A G . . . GT 0/1 0/0", "1 5 t A T . . . GT 0/0 0/1", "1 5 ins A AT . . . GT 0/1 0/1"]
    kid = ["1 5 del ATT A . . . GT 0/1", "1 5 t A T . . . GT 0/1", "1 5 g A G . . . GT 0/0"]
    study, calls = merged(tmp_path, ["dad mum", *parents], ["kid", *kid])
    assert calls == {"g": "A/G A/A A/A", "t": "A/A A/T A/T", "ins": "A/AT A/AT ./.", "del": "./. ./. A/ATT"}
    assert finding(study, "vcfs-merged").level == "warning"


def test_a_person_in_two_files(tmp_path):
    one = [f"1 {bp} v{bp} A G . . . GT 0/1 {call}" for bp, call in enumerate(["0/1", "./.", "0/0", "1/1"], 1)]
    other = [f"1 {bp} v{bp} A G . . . GT {call} 0/1" for bp, call in enumerate(["1|0", "1/1", "./.", "0/1"], 1)]
    study, calls = merged(tmp_path, ["dad mum", *one], ["f_mum kid", *other])
    assert [text.split()[1] for text in calls.values()] == ["A/G", "G/G", "A/A", "./."]
    assert finding(study, "vcfs-disagree").details == ("v4",)


def test_only_what_is_absent_becomes_reference(tmp_path):
    parents = [f"{c} {bp} v{c}{bp} A G . . . GT 0/1 0/1" for c, bp in ((1, 1), (1, 2), (1, 3), (1, 4), (2, 1))]
    kid = ["1 2 . A G . poor . GT 0/1", "1 3 . A G . . . GT:GQ 0/1:5", "1 4 . A G . . . GT ./."]
    _, calls = merged(tmp_path, ["dad mum", *parents], ["kid", *kid], absent_calls="reference")
    assert [text.split()[2] for text in calls.values()] == ["A/A", "./.", "./.", "A/A", "./."]


def test_the_reference_blocks_of_a_gvcf(tmp_path):
    parents = [f"1 {bp} v{bp} A G,<NON_REF> . . . GT 0/1 0/1" for bp in (10, 20, 25, 35, 50)]
    kid = ["1 10 . A <NON_REF> . . END=20 GT:GQ 0/0:50", "1 21 . C <*> . . END=30 GT:GQ 0/0:3"]
    _, calls = merged(tmp_path, ["dad mum", *parents], ["kid", *kid, "1 50 . A G,<*> . . . GT 1/1"])
    assert [text.split()[2] for text in calls.values()] == ["A/A", "A/A", "./.", "./.", "G/G"]


def test_a_merge_without_reference_calls_gives_no_false_peak():
    joint, lossy = (pipeline("merged-vcf-false-peak", name) for name in ("joint.vcf", "merged.vcf"))
    with pytest.raises(InputError, match=r"ca, .* look merged from single-sample VCFs.* none are 0/0"):
        read(lossy)
    assert finding(read(lossy, absent_calls="missing"), "no-reference-calls").count == 3
    assert_same(read(lossy, absent_calls="reference"), read(joint))
    results = scanner.scan(**lossy, absent_calls="reference", freq_info="POPAF", test="npl-all")
    assert results.lod.max().item() == pytest.approx(0, abs=0.005)


def test_single_sample_files_are_such_a_merge(tmp_path):
    sample = simulate(sibships(1), markers=100, gap=0.5)
    sample.calls[0, (sample.calls == 1).all(axis=(0, 2)), 1] = 2  # or no file would have the site
    settings = as_vcf(sample, tmp_path)
    singles = parts(settings, [[i] for i in range(4)], lambda record: record[9] != "0/0")
    with pytest.raises(InputError, match="look merged"):
        read(singles)
    assert_same(read(singles, absent_calls="reference"), read(settings))


def test_some_single_sample_files_beside_a_joint_one(tmp_path):
    settings = as_vcf(simulate(sibships(3), markers=200, gap=0.5), tmp_path)

    def with_singles(count):
        groups = [range(count, 12), *([i] for i in range(count))]
        return parts(settings, groups, lambda record: record[9:] != ["0/0"])

    assert finding(read(with_singles(1)), "no-reference-calls").details == ("family 3 person 4",)
    with pytest.raises(InputError, match="person 3, family 3 person 4 look merged"):
        read(with_singles(2))
    assert "no-reference-calls" not in kinds(read(with_singles(2), exclude_family="3"))


@pytest.mark.parametrize("missing", [0.05, 0.5, 0.9])
def test_calls_that_are_missing_at_random_raise_no_alarm(tmp_path, missing):
    sample = simulate(sibships(2), markers=300, gap=0.3)
    sample.calls[np.random.default_rng(0).random(sample.calls.shape[:2]) < missing] = 0
    assert "no-reference-calls" not in kinds(read(as_vcf(sample, tmp_path)))


@pytest.mark.parametrize("absent", ["missing", "reference"])
@pytest.mark.parametrize(
    ("split", "whole", "expected"),
    [
        (["A G 0/0 0/1", "A T 1/1 1/0"], "A G,T 2/2", "T/T G/T T/T"),
        (["A T 0/1 0/0", "A G 0/0 0/0"], "A G,T 0/1", "A/T A/A A/G"),
        (["A G ./. ./1", "A T 1/1 1/."], "A G,T 0/2", "T/T G/T A/T"),
        (["G A 1/1 0/1", "A T 1/1 0/0"], "A G,T 2/2", "T/T A/G T/T"),
        (["A G 0/0 0/0", "A T 0/0 0/1", "A C 1/1 0/0"], "A G,T 1/2", "C/C A/T G/T"),
        (["AT A 0/0 0/1", "A AT 1/1 0/0"], "AT A,ATT 2/2", "ATT/ATT A/AT ATT/ATT"),
        (["A AT 1/1 0/1"], "AT A,ATT 1/2", "ATT/ATT AT/ATT A/ATT"),
        (["A G 1/1 0/1", "A T 0/1 0/0"], "A G,T 2/2", "./. A/G T/T"),
    ],
)
def test_a_site_that_one_file_splits_and_another_does_not(tmp_path, split, whole, expected, absent):
    def record(text):
        reference, others, calls = text.split(None, 2)
        return f"1 5 . {reference} {others} . . . GT {calls}"

    contents = ["dad mum", *map(record, split)], ["kid", record(whole)]
    for order in (contents, contents[::-1]):
        study, calls = merged(tmp_path, *order, absent_calls=absent)
        assert [["/".join(sorted(call.split("/"))) for call in own.split()] for own in calls.values()] == [
            expected.split()
        ]
        assert ("vcfs-disagree" in kinds(study)) == ("." in expected)


@pytest.mark.parametrize(
    ("second", "absent", "expected"),
    [
        ("poor . GT 1/1 0/0", "reference", "./. G/G"),
        (". . GT:GQ 1/1:3 0/0:50", "reference", "./. G/G"),
        (". . GT ./. ./.", "missing", "./. G/G"),
        (". . GT ./. ./.", "reference", "A/A G/G"),
    ],
)
def test_a_split_call_is_reference_only_if_every_record_says_so(tmp_path, second, absent, expected):
    parents = ["dad mum", "1 5 v A G . . . GT 0/0 1/1", f"1 5 v A T . {second}"]
    _, calls = merged(tmp_path, parents, ["kid", "1 5 v A G,T . . . GT 1/2"], absent_calls=absent)
    assert calls == {"v": f"{expected} G/T"}


def test_a_males_split_call_on_x(tmp_path):
    parents = ["dad mum", "X 5 v A G . . . GT 0 0/1", "X 5 v A T . . . GT 1 0/0"]
    assert merged(tmp_path, parents, ["kid", "X 5 v A G,T . . . GT 1"])[1] == {"v": "T/T A/G G/G"}
