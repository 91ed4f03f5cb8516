"""The command that prints two-point LOD scores."""

import csv
import io
import math
import sys
from typing import Annotated

import typer

from scanner.batch.spec import JOB_GROUPS
from scanner.cli.output import say_findings
from scanner.cli.settings import tolerating, with_settings
from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.linkage.options import TwoPointOptions
from scanner.quality.options import CleaningOptions

app = typer.Typer()


@app.command("two-point")
@with_settings
@tolerating(*JOB_GROUPS)
def two_point(
    inputs: InputOptions,
    cleaning: CleaningOptions,
    chosen: TwoPointOptions,
    per_family: Annotated[bool, typer.Option("--per-family", help="Add a row for each family.")] = False,
) -> None:
    """Print, as TSV, each marker's parametric LOD by θ and its maximum, exactly, for families of any size."""
    import dataclasses

    from scanner.formats.markers import Source
    from scanner.linkage.early_checks import check_chromosomes
    from scanner.linkage.errors import unknown_name
    from scanner.linkage.regions import select_markers
    from scanner.linkage.two_point import THETAS, TwoPointScan
    from scanner.progress import Progress
    from scanner.quality.prepare import prepare_study

    def check(source: Source) -> None:
        if not (traits := list(dict.fromkeys(model.trait for model in source.disease_models))):
            raise InputError("Two-point LODs need a disease model.", mend="Give a model file with --model.")
        if unknown := [trait for trait in chosen.trait if trait not in traits]:
            raise unknown_name("disease model for", unknown[0], traits)
        check_chromosomes(source, inputs, chosen)

    # None is split or skipped. Unlikely genotypes are sought by an exact pass, which leaves out those marked as whole.
    seeks = cleaning.unlikely_genotypes in ("report", "blank")
    whole = dataclasses.replace(cleaning, large_families="whole" if seeks else "refuse")
    study = prepare_study(inputs, whole, keep_everyone=True, allow_large=True, check=check)
    models = [model for model in study.disease_models if not chosen.trait or model.trait in chosen.trait]
    say_findings([finding for finding in study.findings if finding.kind != "families-whole"])
    regions = select_markers(study, chosen)

    def write(*rows: list[object]) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
        sys.stdout.buffer.write(text.getvalue().encode())  # UTF-8 in any locale

    lods = [f"lod_{theta:g}" for theta in THETAS]
    write(["chromosome", "position_cm", "marker", "trait", "model", "family", *lods, "theta", "lod", "position_bp"])
    names = ["NA", *(family.name for family in study.families if per_family)]
    progress, findings = Progress("Peeling", len(models) * sum(len(markers) for _, markers in regions)), []
    for model in models:
        for chromosome, markers in regions:
            scan = TwoPointScan(study, chromosome, model)
            base_pairs = chromosome.marker_bp
            for marker, table, theta, at_theta in scan(markers):
                place = [chromosome.name, chromosome.position_cm[marker], chromosome.markers[marker]]
                rows = zip(names, table.tolist(), at_theta.tolist(), strict=False)
                place += [model.trait, model.label]
                bp = "NA" if math.isnan(base_pairs[marker]) else int(base_pairs[marker])
                write(*([*place, name, *own, round(theta, 5), lod, bp] for name, own, lod in rows))
                progress.advance()
            findings += scan.findings
    say_findings(list(dict.fromkeys(findings)))
