"""What `scanner check` says of the highest LOD that the families could reach."""

import numpy as np

from scanner.errors import InputError
from scanner.linkage.binary.highest_lod import highest_lods
from scanner.linkage.naming import named_models
from scanner.study.disease_model import DiseaseModel
from scanner.study.findings import Finding
from scanner.study.study import Study
from scanner.wording import listing, shortened

_FAMILIES_SHOWN = 10


def _print_model(study: Study, model: DiseaseModel, name: str, x_linked: bool, everything: bool) -> list[Finding]:
    (lod, is_searched), names = highest_lods(study, model, x_linked), np.array([f.name for f in study.families])
    subject, is_known = f"{shortened(name)}{' on X' * x_linked}", np.isfinite(lod)
    if is_known.any():
        total, typed = lod[is_known].sum(), study.typed(x_linked)
        line = f"Highest possible LOD for {subject}: {total:.2f}"
        whole = lod if typed.all() else highest_lods(study, model, x_linked, np.ones_like(typed)).lod
        if (more := whole[is_known].sum()) > total + 0.01:
            line += f", or {more:.2f} if everyone were typed"
        print(f"{line}.")
        order = [family for family in np.argsort(-lod, kind="stable") if is_known[family]]
        shown = order if everything else order[:_FAMILIES_SHOWN]
        width = max(len(shortened(names[family])) for family in shown)
        for family in shown if len(lod) > 1 or is_searched.any() else ():
            how = "  by search, so a little more may be possible" * bool(is_searched[family])
            print(f"    {shortened(names[family]):<{width}}  {lod[family]:5.2f}{how}")
        if len(shown) < len(order):
            print(f"    ... --all shows {len(order) - len(shown):,} more")
    text = f"For {subject}, the model cannot give the pattern of disease in {{}}, which the highest LOD leaves out"
    found = listing("model-impossible", names[lod == -np.inf].tolist(), "family", text, warn=True)
    text = f"The highest LOD for {subject} leaves out {{}} with too many loops"
    return found + listing("highest-lod-unknown", names[np.isnan(lod)].tolist(), "family", text)


def print_highest_lods(study: Study, everything: bool) -> list[Finding]:
    """For each disease model, on the autosomes and on X. Returns what is to be said of families that have none."""
    found: list[Finding] = []
    for trait in study.affections:
        for name, model in named_models(study.disease_models, trait).items():
            try:
                for x_linked in sorted({chromosome.x_linked for chromosome in study.chromosomes}):
                    found += _print_model(study, model, name, x_linked, everything)
            except InputError as error:  # of the liability classes, which only a parametric scan would refuse
                found.append(Finding("model-unusable", f"{shortened(name)}: {error}", "warning"))
    return found
