"""Which chromosomes and positions a scan covers."""

from scanner.errors import InputError
from scanner.inheritance.loci import Loci, plan_loci
from scanner.linkage.naming import choose_chromosomes
from scanner.linkage.options import PositionOptions
from scanner.study.findings import Finding
from scanner.study.study import Study

_MOST_POSITIONS = 5_000_000


def select_loci(study: Study, options: PositionOptions) -> tuple[list[Loci], list[Finding]]:
    named, has_range = {c.name: c for c in study.chromosomes}, (options.start, options.stop) != (None, None)
    chosen = [named[name] for name in choose_chromosomes(named, options.chromosome, has_range, "chromosome")]
    spans = [
        (c.position_cm[-1] - c.position_cm[0]) / options.grid if options.grid else len(c.markers) * (options.steps + 1)
        for c in chosen
    ]
    if sum(spans) > _MOST_POSITIONS:
        cause = f"That makes {sum(spans):,.0f} positions, and the limit is {_MOST_POSITIONS:,}."
        raise InputError(cause, mend="Widen --grid or lower --steps, and check that the map is in cM.")
    planned = [
        plan_loci(c, options.grid, options.steps, options.single_point, options.start, options.stop) for c in chosen
    ]
    empty = [loci.chromosome for loci in planned if not len(loci.position_cm)]
    ranges = ", ".join(f"{c.name} (markers from {c.position_cm[0]:g} to {c.position_cm[-1]:g} cM)" for c in empty)
    cause = f"No position to analyse lies on chromosome {ranges}."
    if len(empty) == len(planned):
        raise InputError(cause, mend="Change --grid, --start or --stop.")
    findings = [Finding("empty-chromosomes", cause, "warning", len(empty))] if empty else []
    return [loci for loci in planned if len(loci.position_cm)], findings
