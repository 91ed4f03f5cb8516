import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats import markers
from tests.formats.samples import (
    as_bed,
    as_merlin,
    as_vcf,
    assert_same,
    finding,
    in_ld,
    kinds,
    prepare,
    sibships,
    simulate,
    write,
)


def test_dense_markers_end_up_spaced_common_and_well_called(tmp_path):
    sample = simulate(sibships(40), markers=1000, gap=0.02).untype_founders()
    sample.calls[:, 0::4] = np.minimum(sample.calls[:, 0::4], 1)
    sample.calls[:40, 1::4] = 0
    study = prepare(as_bed(sample, tmp_path))
    [chromosome] = study.chromosomes
    assert {int(name.split("_")[1]) % 4 for name in chromosome.markers} == {2, 3}
    gaps = np.diff(chromosome.position_cm)
    assert gaps.min() > 0.299 and gaps.mean() < 0.55
    thinned = finding(study, "markers-thinned")
    assert thinned.count == 1000 - len(chromosome.markers)
    assert "250 with a call rate below 0.9, 250 with a minor allele frequency below 0.05" in thinned.message


def test_the_choice_depends_on_neither_format_nor_order_nor_block_length(tmp_path, monkeypatch):
    sample = simulate(sibships(20), ("1", "X"), markers=300, gap=0.013)
    expected = prepare(as_merlin(sample, tmp_path), thin=True)
    assert len(expected.chromosomes[0].markers) < 70
    monkeypatch.setattr(markers, "_BLOCK_CALLS", 1)
    assert_same(prepare(as_vcf(sample, tmp_path)), expected)
    assert_same(prepare(as_bed(sample, tmp_path)), expected)


def test_ld_is_pruned_where_spacing_alone_would_leave_it(tmp_path):
    study = prepare(as_bed(in_ld(100, 10, 10, 0.4), tmp_path))
    assert (study.chromosomes[0].position_cm // 10).tolist() == list(range(10))
    assert "40 in LD" in finding(study, "markers-thinned").message


def test_a_sparse_panel_loses_nothing(tmp_path):
    sample = simulate(sibships(50), markers=200, gap=0.5)
    sample.calls[:100, 7] = 0
    assert len(prepare(as_bed(sample, tmp_path)).chromosomes[0].markers) == 200


def test_a_warning_when_thinning_is_off(tmp_path):
    sample = in_ld(100, 10, 1, 0.01)
    for study in (prepare(as_merlin(sample, tmp_path)), prepare(as_bed(sample, tmp_path), thin=False)):
        assert len(study.chromosomes[0].markers) == 50
        assert "40 pairs of neighbours in LD. Parents are untyped" in finding(study, "dense-markers").message
    assert "dense-markers" not in kinds(prepare(as_merlin(sample, tmp_path), thin=True))


def test_given_frequencies_keep_markers_at_which_the_sample_is_homozygous(tmp_path):
    sample = simulate(sibships(1), markers=400, gap=0.05).untype_founders()
    sample.calls[2:, :200] = 1
    freq = write(tmp_path / "freq", [f"M {name}\nF .5 .5" for _, name, _ in sample.markers])
    study = prepare(as_bed(sample, tmp_path), freq=freq)
    assert (study.chromosomes[0].position_cm < 11).sum() > 20
    assert "ld-unmeasured" in kinds(study)


def test_thinning_away_everything_is_an_error(tmp_path):
    sample = simulate(sibships(10), markers=50, gap=0.01)
    sample.calls[:20, ::2] = sample.calls[20:, 1::2] = 0
    with pytest.raises(InputError, match="Thinning left no marker: there are 50 with a call rate below"):
        prepare(as_bed(sample, tmp_path))


def test_good_calls_in_a_badly_called_region_are_not_trusted(tmp_path):
    sample = simulate(sibships(5), markers=1000, gap=0.01)
    sample.calls[:10, [marker for marker in range(400) if marker % 10]] = 0
    study = prepare(as_bed(sample, tmp_path))
    assert study.chromosomes[0].position_cm.min() > 4.8
    assert "where most neighbours are poorly called" in finding(study, "markers-thinned").message
