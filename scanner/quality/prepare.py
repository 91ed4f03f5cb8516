"""Files to a Study that is ready to scan."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.markers import Source
from scanner.formats.options import InputOptions
from scanner.formats.read import open_study, read_genotypes
from scanner.formats.shelf import keep_all
from scanner.options import flag
from scanner.progress import as_one_task
from scanner.quality.ancestry.findings import with_ancestry
from scanner.quality.ancestry.founders import find_ancestry
from scanner.quality.error_rate import with_error_rate
from scanner.quality.few_people import with_few_people
from scanner.quality.marker_checks import call_rate_findings, hardy_weinberg_findings, map_findings
from scanner.quality.mendel.blanking import blank_differing_twins, blank_inconsistencies
from scanner.quality.options import CleaningOptions
from scanner.quality.relatedness import relatedness_findings
from scanner.quality.samples import calls_per_person
from scanner.quality.sizes.family_size import information_findings, refuse_large_families, with_pieces
from scanner.quality.thinning.disequilibrium import unthinned_findings
from scanner.quality.thinning.thinner import Thinner, fewest_kept
from scanner.quality.trait_checks import trait_findings
from scanner.quality.unlikely import unlikely_genotypes
from scanner.study.findings import Finding
from scanner.study.genotypes import bytes_per_marker
from scanner.study.outline import Outline
from scanner.study.scratch import require_disk
from scanner.study.study import Study
from scanner.wording import explained_by, some


def _idle_settings(inputs: InputOptions, cleaning: CleaningOptions, thin: bool) -> list[Finding]:
    """Filters that were set but filter nothing, which the user would otherwise believe applied."""
    findings = []
    for settings, names, applies, needed in (
        (inputs, ("min_gq", "min_depth"), bool(inputs.vcf), "--vcf"),
        (inputs, ("min_qual", "keep_filter", "absent_calls"), bool(inputs.vcf) or inputs.is_plink2(), "--vcf"),
        (cleaning, ("thin_cm", "thin_r2", "thin_maf", "thin_call_rate"), thin, "--thin"),
    ):
        changed = [flag(name) for name in names if getattr(settings, name) != getattr(type(settings)(), name)]
        if changed and not applies:
            findings.append(
                Finding("idle-settings", f"Without {needed}, nothing is left out by {some(changed)}.", "warning")
            )
    return findings


def _outline(source: Source, spacing: float | None) -> Outline:
    """`spacing` is that of thinning, if it is on."""
    positions = source.positions()
    return Outline(
        len(source.roster.families),
        len(source.roster),
        int(source.sampled.sum()),
        tuple(source.phenotypes.traits),
        tuple(source.phenotypes.affections),
        {name: fewest_kept(cm, spacing) if spacing else len(cm) for name, cm in positions.items()},
        {name: float(cm.max() - cm.min()) for name, cm in positions.items()},
    )


def _is_thinned(inputs: InputOptions, cleaning: CleaningOptions) -> bool:
    return inputs.is_variant_panel() if cleaning.thin is None else cleaning.thin


def _read(
    source: Source,
    inputs: InputOptions,
    cleaning: CleaningOptions,
    preview: Callable[[Outline], None] | None,
    findings: list[Finding],
) -> tuple[Study, list[NDArray[np.bool_]]]:
    thin = _is_thinned(inputs, cleaning)
    families, covariates = source.roster.families, source.phenotypes.covariates
    ancestry = find_ancestry(families, covariates, inputs.ancestry).group if inputs.ancestry else None
    outline = _outline(source, cleaning.thin_cm if thin else None)
    if preview:
        preview(outline)
    require_disk(2 * sum(outline.markers.values()) * bytes_per_marker(outline.typed, 2))  # as they come, and sorted
    thinner = Thinner(cleaning, source.roster, findings, ancestry, wary=inputs.is_variant_panel())
    return read_genotypes(source, inputs, thinner if thin else keep_all, findings)


@as_one_task()
def prepare_study(
    inputs: InputOptions,
    cleaning: CleaningOptions,
    traits: Sequence[str] = (),
    *,
    keep_everyone: bool = False,
    allow_large: bool = False,
    preview: Callable[[Outline], None] | None = None,
    check: Callable[[Source], None] | None = None,
) -> Study:
    """Read, check and clean; `Study.findings` says what was found and done.

    `Family.pieces` keeps whoever is typed or has one of `traits` (by default, any trait), and their ancestors.
    With `keep_everyone`, only a family that would be too large is trimmed. With `allow_large`, one that is still
    too large is not refused, and the study is then fit only to be described or exported.
    `check` and then `preview` are called before the genotypes stream, and may refuse the study by raising an error.
    """
    so_far: list[Finding] = []
    with explained_by(so_far):
        source = open_study(inputs, so_far)
        if check:
            check(source)
        study, were_counted = _read(source, inputs, cleaning, preview, so_far)
        del source  # and what its reader holds
        return _cleaned(study, were_counted, inputs, cleaning, traits, keep_everyone, allow_large, so_far)


def _cleaned(
    study: Study,
    were_counted: list[NDArray[np.bool_]],
    inputs: InputOptions,
    cleaning: CleaningOptions,
    traits: Sequence[str],
    keep_everyone: bool,
    allow_large: bool,
    so_far: list[Finding],
) -> Study:
    """`so_far` gets the findings that could explain a later error."""
    thin = _is_thinned(inputs, cleaning)
    calls = calls_per_person(study)
    typed = calls > 0
    if not typed.any():
        raise InputError("Every genotype is missing.", mend="Check how the files spell alleles and missing calls.")
    if all(chromosome.frequencies.max(axis=1).min() == 1 for chromosome in study.chromosomes):
        raise InputError("No marker has two alleles.", mend="Check the genotypes, or give frequencies by --freq.")
    study = with_few_people(study, were_counted, typed, inputs)
    study = with_ancestry(study, inputs)  # from the study's frequencies, which must not change after this
    study, sizes = with_pieces(study, typed, cleaning, traits, keep_everyone)
    if not allow_large:
        refuse_large_families(study, cleaning)
    for_scan = not (keep_everyone or allow_large)
    uninformative = information_findings(study, typed, for_scan=for_scan)

    findings = [*study.findings, *call_rate_findings(study, calls), *trait_findings(study)]
    findings += map_findings(study, unit_known=bool(inputs.cm_per_mb or inputs.map_unit))
    findings += _idle_settings(inputs, cleaning, thin)
    findings += [] if thin else unthinned_findings(study, typed, cleaning)
    # Blanking would hide the evidence that these two look for.
    findings += hardy_weinberg_findings(study, typed) + relatedness_findings(study, typed)
    so_far += findings
    study, errors = with_error_rate(study, typed, cleaning, inputs.is_variant_panel())
    blanked = blank_differing_twins(study) + blank_inconsistencies(study)
    if blanked and not study.error_rate:
        try:
            uninformative = information_findings(study, calls_per_person(study) > 0, for_scan=for_scan)
        except InputError:
            cause = " ".join(finding.message for finding in blanked) + " That leaves no family to analyse."
            raise InputError(cause, mend="Check the pedigree, and that the samples are in its order.") from None
    study = replace(study, findings=(*findings, *blanked, *errors, *sizes, *uninformative))
    if cleaning.unlikely_genotypes in ("report", "blank"):
        refuse_large_families(study, cleaning)
        study = unlikely_genotypes(study, blank=cleaning.unlikely_genotypes == "blank")
    return study
