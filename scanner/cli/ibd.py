"""The command that prints IBD probabilities."""

import csv
import io
import sys

import typer

from scanner.batch.spec import JOB_GROUPS
from scanner.cli.output import say_findings
from scanner.cli.settings import tolerating, with_settings
from scanner.formats.options import InputOptions
from scanner.linkage.options import PositionOptions
from scanner.quality.options import CleaningOptions

app = typer.Typer()


def _cells(*values: object) -> str:
    """Part of a row, quoted as `scanner results` would."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerow(values)
    return text.getvalue()[:-1]


@app.command()
@with_settings
@tolerating(*JOB_GROUPS)
def ibd(inputs: InputOptions, cleaning: CleaningOptions, positions: PositionOptions) -> None:
    """Print, as TSV, the probabilities that each pair of relatives shares 0, 1 or 2 genes."""
    from scanner.inheritance.groups import group_families
    from scanner.inheritance.ibd import ibd_findings, pairwise_ibd
    from scanner.linkage.early_checks import check_chromosomes
    from scanner.linkage.regions import select_loci
    from scanner.quality.prepare import prepare_study

    study = prepare_study(
        inputs, cleaning, keep_everyone=True, check=lambda source: check_chromosomes(source, inputs, positions)
    )
    say_findings(study.findings)
    regions, findings = select_loci(study, positions)
    groups = {x_linked: group_families(study, x_linked) for x_linked in {loci.chromosome.x_linked for loci in regions}}
    say_findings([*findings, *(each for own in groups.values() for each in ibd_findings(study, own))])
    write = sys.stdout.buffer.write  # UTF-8 in any locale
    write(b"family\tid1\tid2\tchromosome\tposition_cm\tmarker\tp0\tp1\tp2\n")
    for loci in regions:
        places = zip(loci.position_cm.tolist(), loci.marker_names, strict=True)
        labels = [_cells(loci.chromosome.name, cm, marker or "NA") for cm, marker in places]
        for number, pairs, probabilities in pairwise_ibd(study, loci, groups[loci.chromosome.x_linked]):
            family = study.families[number]
            names = [_cells(family.name, family.people[i], family.people[j]) for i, j in pairs]
            for label, rows in zip(labels, probabilities, strict=True):
                lines = zip(names, rows.tolist(), strict=True)
                write("".join(f"{pair}\t{label}\t{p0}\t{p1}\t{p2}\n" for pair, (p0, p1, p2) in lines).encode())
