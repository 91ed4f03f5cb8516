"""The HTML report: one file, with its style, script, data and charts inside."""

import base64
import math
import re
from dataclasses import fields
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from scanner import __version__
from scanner.batch.results import ScanResults
from scanner.batch.spec import JOB_GROUPS
from scanner.options import flag
from scanner.report.files import replacing
from scanner.report.methods import extent, methods_paragraphs
from scanner.report.page.diagnostics import calibration_chart, null_maximum_chart
from scanner.report.page.families import PeakFamilies
from scanner.report.page.references import cited
from scanner.report.page.sections import Section, peak_sections, trait_sections
from scanner.report.page.sharing import sharing_section
from scanner.report.strongest import (
    across_traits,
    highest_peaks,
    is_abridged,
    least_lod,
    notable_peaks,
    q_title,
    shown_analyses,
    strongest_first,
)
from scanner.report.style import COLOURS, lay_out, line_weights
from scanner.report.summary import analysis_order, excluded_notes
from scanner.report.tail import USUAL_REPLICATES, tail_notes, tail_table, wants_tail
from scanner.report.verdict import finding
from scanner.report.wording import SUPPORT_NOTE, file_name, lod_floor, scope, threshold_lods, threshold_text
from scanner.significance.peaks import Peak
from scanner.significance.thresholds import signed_lod
from scanner.wording import counted

_SHOWN_AT_FIRST = 4  # curves


def _asset(name: str) -> str:
    return resources.files("scanner.report.page").joinpath("assets", name).read_text(encoding="utf-8")


def _packed(values: NDArray[Any], kind: str = "<f4") -> str:
    """Binary is shorter than JSON's numbers, and keeps NaN and −∞."""
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def _plot_data(results: ScanResults, ranked: list[int]) -> dict[str, Any]:
    bands = lay_out(results.chromosomes, results.position_cm)
    # The strongest curves are shown first, and must not share a colour where there are too few to go round.
    order = range(len(ranked)) if len(ranked) <= len(COLOURS) else ranked
    colours = {analysis: COLOURS[rank % len(COLOURS)] for rank, analysis in enumerate(order)}
    curves, maps = [], {chromosome.name: chromosome.position_cm for chromosome in results.study.chromosomes}
    weights = line_weights([analysis.trait for analysis in results.analyses])
    for index, (trait, test, _) in enumerate(results.analyses):
        lods = {each.level: threshold_lods(each, test)[0] for each in results.thresholds[index]}
        curves.append(
            {
                "name": f"{trait} ({test})",
                "colour": colours[index],
                "weight": weights[index],
                "shown": index in ranked[:_SHOWN_AT_FIRST],
                "lod": _packed(results.lod[index]),
                "thresholds": {level: lod for level, lod in lods.items() if math.isfinite(lod)},
            }
        )
    return {
        "bands": [
            {"name": name, "first": span.start, "end": span.stop, "left": left, "right": right, "shift": shift}
            | {"map": _packed(maps[name])}
            for name, span, left, right, shift in bands
        ],
        "cm": _packed(results.position_cm, "<f8"),
        "mb": "" if np.isnan(results.position_bp).all() else _packed(results.position_bp / 1e6),
        "markers": results.marker.tolist(),
        "information": _packed(results.information),
        "joined": not results.spec.positions.single_point,
        "curves": curves,
    }


def _analysis_section(results: ScanResults, index: int, top: Peak | None) -> Section:
    trait, test, _ = results.analyses[index]
    section: Section = {
        "trait": trait,
        "test": test,
        "finding": finding(results, top) if top else excluded_notes(results.only([index])),
    }
    section["thresholds"] = [threshold_text(each, test) for each in results.thresholds[index]]
    if top and results.replicates:
        at = index, top.position
        observed = signed_lod(results.z_compared[at]) if results.is_sampled[index] else results.lod[at]
        section["null"], section["left_out"] = null_maximum_chart(results, index, max(observed, lod_floor(test)))
        section["calibration"] = calibration_chart(results, index)
    return section


def _settings(results: ScanResults) -> list[tuple[str, str]]:
    def text(name: str, value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(text(name, item) for item in value)
        return file_name(value) if name in files else str(value).lower() if isinstance(value, bool) else str(value)

    given = vars(results.spec.inputs)
    files = {name for name, value in given.items() if any(isinstance(item, Path) for item in np.ravel(value))}
    settings = results.store.settings | {"estimator": results.estimator, "replicates": results.status.replicates_total}
    settings["tail"] = results.status.tail_replicates_total or None
    # Off goes without saying only where it is the default: --no-thin is a choice.
    off = {field.name for group in JOB_GROUPS for field in fields(group) if field.default is False}
    return [
        (flag(name), text(name, value))
        for name, value in settings.items()
        if value is not None and value != [] and (value is not False or name not in off)
    ]


def _cautions(results: ScanResults) -> list[str]:
    cautions = [each.message for each in results.caveats if each.kind != "region-wide"]
    if (results.replicates or results.tail.peaks) and (
        results.region_wide or len(results.chromosomes) < results.spec.inputs.autosomes
    ):
        cautions.append(f"The scan covers {extent(results)}. P values and thresholds allow for no more of the genome.")
    if (analyses := len(results.overview.z)) > 1:
        allows = "Its P value does not allow for that choice."
        if q_title(results):
            which = "the study-wide P and q allow" if results.replicates else "q allows"
            allows = f"Only {which} for that choice, and only among those with the same test."
        cautions.append(f"This is the strongest of {analyses:,} analyses. {allows}")
    return cautions


def _unbroken(text: str) -> Markup:
    """Keeps each "P < 0.001" on one line."""
    pieces = enumerate(re.split(r"(P [<=] \S+)", text))
    return Markup().join(
        Markup('<span class="p">{}</span>').format(piece) if odd % 2 else piece for odd, piece in pieces
    )


def _signed(value: float) -> str:
    return f"{value:+.3f}".replace("inf", "∞").replace("-", "−")


def _coded(text: str) -> Markup:
    """Sets what stands between backticks as code. It is for our own sentences, which hold no user's text."""
    pieces = enumerate(text.split("`"))
    return Markup().join(Markup("<code>{}</code>").format(piece) if odd % 2 else piece for odd, piece in pieces)


def render_page(whole: ScanResults, pedigrees: bool = True) -> str:
    results = shown_analyses(whole)
    closer = PeakFamilies(results, pedigrees)
    strongest, order = highest_peaks(results), analysis_order(results)
    tops = {peak.analysis: peak for peak in strongest}
    ranked = list(dict.fromkeys([*tops, *range(len(results.analyses))]))
    paragraphs, known = methods_paragraphs(whole), results.information[~np.isnan(results.information)]
    # A caveat that stands for many has its cases listed among the checks.
    findings = (*results.data_findings, *(each for each in results.caveats if each.details))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"signed": _signed, "unbroken": _unbroken, "counted": counted, "file_name": file_name}
    return environment.from_string(_asset("report.html")).render(
        results=results,
        version=__version__,
        style=Markup(_asset("report.css")),
        script=Markup(_asset("report.js")),
        data=_plot_data(results, ranked),
        wide=scope(results.region_wide, len(results.chromosomes)),
        extent=extent(results),
        headline=finding(results, strongest[0])
        if strongest
        else excluded_notes(results) or ["No test gave a statistic at any position."],
        cautions=_cautions(results),
        information=(known.mean(), known.min(), known.max()) if len(known) else None,
        peaks=peak_sections(results, strongest_first(results, notable_peaks(results)), closer),
        haplotype_notes=closer.notes(),
        tail=tail_table(results, strongest_first(results, notable_peaks(results))),
        tail_notes=tail_notes(results),
        tail_advised=USUAL_REPLICATES * wants_tail(results),
        abridged=is_abridged(results),
        across_traits=_coded(" ".join(across_traits(results))),
        q_title=q_title(results),
        least_lod=least_lod(results),
        support_note=SUPPORT_NOTE,
        analyses=[_analysis_section(results, index, tops.get(index)) for index in order],
        traits=trait_sections(results, order),
        findings=sorted(findings, key=lambda each: each.level != "warning"),
        sharing=sharing_section(whole.sharing),
        methods=paragraphs,
        references=cited(" ".join(paragraphs)),
        settings=_settings(results),
    )


def write_page(results: ScanResults, path: Path, pedigrees: bool = True) -> None:
    with replacing(path) as file:
        file.write(render_page(results, pedigrees).encode(errors="replace"))  # a file's name need not be valid Unicode
