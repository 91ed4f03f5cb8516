"""What to draw of a scan's family: its trait, and its haplotypes around a peak or in a region."""

import numpy as np

from scanner.batch.results import ScanResults
from scanner.errors import InputError
from scanner.linkage.errors import unknown_name
from scanner.linkage.null.probands import probands
from scanner.report.follow_up.closeups import Closeups, Stretch, around_peak, disease_of
from scanner.report.options import FigureOptions, PedigreeOptions, SelectionOptions
from scanner.report.pedigrees.drawing import Subject, draw_family
from scanner.report.pedigrees.painting import View, paint
from scanner.report.places import top_of
from scanner.report.selection import select_analyses, select_positions, trait_of
from scanner.report.style import MM_PER_INCH, StyledFigure
from scanner.significance.peaks import Peak
from scanner.study.findings import Finding
from scanner.wording import shortened

MOST_PEOPLE = 1000
_SHADED = 0.025, 0.975  # the quantiles of a trait between which its shade deepens


def peak_view(shown: ScanResults, peak: Peak) -> View:
    first, last, start, stop = shown.position_cm[[peak.first, peak.last, *top_of(shown, peak)]].tolist()
    return View(around_peak(shown, peak), (start, stop), (first, last) if shown.has_support(peak) else None)


def subject_of(shown: ScanResults, analysis: int, family: int, view: View | None, closeups: Closeups) -> Subject:
    """Without a `view`, or where the family has no call, there are no haplotypes."""
    study, rows, painting = shown.study, shown.study.rows(family), None
    trait, title = trait_of(shown.analyses[analysis], study), f"Family {shortened(study.families[family].name, 40)}"
    values, ends = study.affections[trait] if trait in study.affections else study.traits[trait], None
    if trait not in study.affections:
        low, high = np.nanquantile(values, _SHADED).tolist()
        ends = low, high
    title += f", {shortened(trait, 40)}"
    if view and (found := closeups.haplotypes(family, view.stretch)):
        painting = paint(study, found, view, disease_of(shown.analyses[analysis], study))
        title += f", chromosome {shortened(view.stretch.chromosome, 30)}"
    typed = study.typed(False) | study.typed(True)
    marked = probands(study, name) if (name := shown.spec.analysis.proband) else np.zeros_like(typed)
    return Subject(study.families[family], title, trait, values[rows], ends, typed[rows], marked[rows], painting)


def _chosen_view(shown: ScanResults, selection: SelectionOptions) -> View:
    """Of the one analysis: the chromosome or range that is chosen, or else around the highest peak."""
    at, cm = select_positions(shown.chromosome, shown.position_cm, shown.position_bp, selection), shown.position_cm
    top = int(at[np.nan_to_num(shown.z[0, at], nan=-np.inf).argmax()])
    views = [peak_view(shown, peak) for peak in shown.peaks if peak.position == top]
    if views and len(selection.chromosome) != 1 and (selection.start, selection.stop) == (None, None):
        return views[0]
    own = at[shown.chromosome[at] == shown.chromosome[top]]
    stretch = Stretch(str(shown.chromosome[top]), cm[own[0]], cm[own[-1]])
    return views[0]._replace(stretch=stretch) if views else View(stretch, (cm[top], cm[top]), None)


def plot_pedigree(
    results: ScanResults, selection: SelectionOptions, pedigree: PedigreeOptions, options: FigureOptions
) -> tuple[StyledFigure, list[Finding]]:
    """For the strongest of the analyses selected."""
    if options.information or options.height:
        raise InputError("--information and --height are for the plot of LODs.", mend="Leave them out, or --family.")
    if pedigree.family not in results.families:
        raise unknown_name("family", str(pedigree.family), results.families)
    family, closeups = results.families.index(pedigree.family), Closeups.of_scan(results)
    if (people := len(results.study.families[family].people)) > MOST_PEOPLE:
        raise InputError(
            f"The family has {people:,} people, and {MOST_PEOPLE:,} can be drawn.", mend="Scan a branch of it."
        )
    chosen = select_analyses([analysis[:2] for analysis in results.analyses], selection)
    shown = results.only([chosen[np.nan_to_num(results.overview.z[chosen], nan=-np.inf).argmax()]])
    subject = subject_of(shown, 0, family, _chosen_view(shown, selection) if pedigree.haplotypes else None, closeups)
    figure, findings = draw_family(subject, options.width, options.dpi), closeups.source.findings()
    if len(chosen) > 1:
        message = "This is for {} ({}), the strongest analysis. --trait and --test choose another."
        findings.append(Finding("analysis-drawn", message.format(*shown.analyses[0][:2])))
    if (width := figure.get_figwidth() * MM_PER_INCH) > options.width + 0.5:
        findings.append(Finding("drawing-wide", f"The drawing is {width:,.0f} mm wide, so that its type can be read."))
    return figure, findings
