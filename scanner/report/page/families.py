"""The report's closer look at a peak's families: their pedigrees, their crossovers and the LOD they could reach."""

import io
import math
import shlex
from typing import Any
from xml.etree import ElementTree

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.linkage.binary.highest_lod import HighestLods, highest_lods
from scanner.report.follow_up.closeups import Closeups, TooSlowError
from scanner.report.follow_up.crossovers import crossover_sentences
from scanner.report.pedigrees.drawing import draw_family
from scanner.report.pedigrees.subjects import peak_view, subject_of
from scanner.report.places import flat_top
from scanner.report.selection import model_of, trait_of
from scanner.report.style import StyledFigure
from scanner.significance.peaks import Peak
from scanner.study.disease_model import DiseaseModel

_SECONDS = 60  # for haplotypes, by estimate
_MOST_DRAWN, _MOST_AT_PEAK, _MOST_PEOPLE = 24, 6, 300
_LEAST_SHARE = 0.05  # of all the evidence for linkage, for any family but the first
_PIXELS_PER_INCH = 150


def inline_svg(figure: StyledFigure, label: str) -> Markup:
    """As an element of the page, where a browser can search its text. It keeps no ID or style sheet to clash there."""
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    root = ElementTree.fromstring(image.getvalue())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib.pop("id", None)
    for shared in root.findall("defs"):
        root.remove(shared)
    width, height = (f"{inches * _PIXELS_PER_INCH:.0f}" for inches in figure.get_size_inches())
    root.attrib |= {"width": width, "height": height, "role": "img", "aria-label": label}
    return Markup(ElementTree.tostring(root, "unicode"))


class PeakFamilies:
    """Give it the strongest peaks first, since the drawings and the time for haplotypes are limited."""

    def __init__(self, shown: ScanResults, pedigrees: bool) -> None:
        self._shown, self._pedigrees, self._closeups = shown, pedigrees, Closeups.of_scan(shown, _SECONDS)
        self._highest: dict[tuple[DiseaseModel, bool], HighestLods] = {}
        self._drawn: list[tuple[str, int, Peak]] = []  # trait, family

    def highest(self, peak: Peak, shares: NDArray[np.float64] | None) -> HighestLods | None:
        """None if the test has no disease model. A search may fall short of the `shares` that were reached."""
        shown = self._shown
        if (model := model_of(shown.analyses[peak.analysis], shown.study)) is None:
            return None
        key = model, self._closeups.source.chromosomes[str(shown.chromosome[peak.position])].x_linked
        if key not in self._highest:
            self._highest[key] = highest_lods(shown.study, *key)
        lod, is_searched = self._highest[key]
        lod = lod if shares is None else np.where(is_searched, np.maximum(lod, shares), lod)
        return HighestLods(lod, is_searched) if math.isfinite(lod.sum()) else None

    def crossovers(self, peak: Peak) -> list[str]:
        shown, plateau = self._shown, flat_top(self._shown, peak)
        if not (self._pedigrees and plateau):
            return []
        return crossover_sentences(shown, peak, plateau, self._closeups, "STORE")

    def _trait(self, peak: Peak) -> str:
        return trait_of(self._shown.analyses[peak.analysis], self._shown.study)

    def _is_drawn(self, family: int, peak: Peak) -> bool:
        """Whether it is already, for the same place and trait under another test."""
        own = (other for *key, other in self._drawn if key == [self._trait(peak), family])
        return any(other.first <= peak.position <= other.last for other in own)

    def _command(self, family: int, peak: Peak) -> str:
        shown = self._shown
        trait, test, _ = shown.analyses[peak.analysis]
        chromosome, start, stop = peak_view(shown, peak).stretch
        chosen = {"family": shown.families[family], "trait": trait, "test": test, "chromosome": chromosome}
        chosen |= {"start": f"{max(start, 0):.1f}", "stop": f"{stop:.1f}", "out": "family.pdf"}
        return shlex.join(["scanner", "plot", "STORE", *(f"--{name}={value}" for name, value in chosen.items())])

    def drawings(self, peak: Peak, shares: NDArray[np.float64]) -> list[dict[str, Any]]:
        """Of the families that count most for linkage. Each has its SVG, or why there is none, and its command."""
        shown, found = self._shown, list[dict[str, Any]]()
        if not self._pedigrees or (self._drawn and shown.lod[peak.analysis, peak.position] < 1):
            return found
        order, least = np.argsort(-shares, kind="stable")[:_MOST_AT_PEAK], _LEAST_SHARE * shares[shares > 0].sum()
        for rank, family in enumerate(order.tolist()):
            if not shares[family] > max(least * bool(rank), 1e-9):
                break
            name, svg, note = shown.families[family], Markup(), ""
            if self._is_drawn(family, peak):
                note = "is drawn above"
            elif len(self._drawn) == _MOST_DRAWN or len(shown.study.families[family].people) > _MOST_PEOPLE:
                note = "is not drawn, to keep this page small"
            else:
                try:
                    subject = subject_of(shown, peak.analysis, family, peak_view(shown, peak), self._closeups)
                except TooSlowError:
                    subject = subject_of(shown, peak.analysis, family, None, self._closeups)
                    note = "is drawn without its haplotypes, which take a while"
                svg = inline_svg(draw_family(subject, math.inf), f"The pedigree of family {name}")
                self._drawn.append((self._trait(peak), family, peak))
            found.append({"name": name, "svg": svg, "note": note, "command": self._command(family, peak)})
        return found

    def notes(self) -> list[str]:
        """What qualifies the haplotypes that have been shown."""
        kinds = ("haplotypes-sampled", "markers-unexplained")
        return [each.message for each in self._closeups.source.findings() if each.kind in kinds]
