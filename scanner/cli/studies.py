"""Commands that check and export a study."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scanner.batch.spec import JOB_GROUPS
from scanner.batch.status import duration
from scanner.cli.output import say, say_findings
from scanner.cli.settings import tolerating, with_settings
from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.quality.options import CleaningOptions
from scanner.study.findings import Finding
from scanner.wording import counted, shortened, some

if TYPE_CHECKING:
    from scanner.formats.markers import Source
    from scanner.study.study import Study

app = typer.Typer()

_DETAILS_SHOWN = 10
_QUICK_SECONDS = 0.05  # per replicate; the search for unlikely genotypes costs some hundreds of replicates


def _print_finding(finding: Finding, everything: bool) -> None:
    print(finding)
    details = [] if all(line in finding.message for line in finding.details) else finding.details
    shown = details if everything else details[:_DETAILS_SHOWN]
    for line in shown:
        print(f"    {shortened(line, 400)}")
    if len(shown) < len(details):
        print(f"    ... --all shows {len(details) - len(shown):,} more")


def _print_families(study: "Study", everything: bool) -> None:
    from scanner.quality.sizes.family_size import memory_in_words, piece_bits

    typed = study.typed(x_linked=False) | study.typed(x_linked=True)
    bits = piece_bits(study)
    sizes = Counter(max(own, default=0) for own in bits)
    print("Families by bits: " + ", ".join(f"{count:,} of {size}" for size, count in sorted(sizes.items())))
    order = sorted(range(len(bits)), key=lambda index: -max(bits[index], default=0))
    rows: list[tuple[str, ...]] = [("family", "people", "typed", "analysed", "bits")]
    for index in order if everything else order[:_DETAILS_SHOWN]:
        family = study.families[index]
        counts = (len(family.people), typed[study.rows(index)].sum(), len(set().union(*family.analysed())))
        rows.append((shortened(family.name), *map(str, counts), some(bits[index], 12)))
    width = max(len(row[0]) for row in rows)
    for name, people, typed_people, analysed, own_bits in rows:
        print(f"    {name:<{width}}  {people:>6}  {typed_people:>5}  {analysed:>8}  {own_bits}")
    if len(rows) <= len(order):
        print(f"    ... --all shows {len(order) - len(rows) + 1:,} more")
    needs = "is analysed whole" if study.families[order[0]].large else f"needs {memory_in_words(max(sizes))}"
    print(f"The largest has {max(sizes)} bits and {needs}.")


def _print_check(study: "Study", seconds: float | None, everything: bool) -> None:
    _print_families(study, everything)
    if seconds is not None:
        print(f"Estimated cost on one core: {seconds:.2g} s a replicate, {duration(seconds * 100_000)} for 100,000.")
    if study.disease_models:
        from scanner.cli.highest_lods import print_highest_lods

        study = replace(study, findings=(*study.findings, *print_highest_lods(study, everything)))
    elif study.affections:
        print("Give --model to see the highest LOD that the families could reach.")
    print()
    if all(finding.kind not in ("mendelian-errors", "twins-differ") for finding in study.findings):
        study = replace(study, findings=(*study.findings, Finding("mendel", "Every call fits its pedigree.")))
    for finding in sorted(study.findings, key=lambda found: (found.level == "warning", found.kind != "study-size")):
        _print_finding(finding, everything)
    print(f"\n{counted(sum(finding.level == 'warning' for finding in study.findings), 'warning')}.")


@app.command()
@with_settings
@tolerating(*JOB_GROUPS)
def check(
    inputs: InputOptions,
    cleaning: CleaningOptions,
    everything: Annotated[bool, typer.Option("--all", help="List every family and every case.")] = False,
) -> None:
    """Check a study's files, pedigrees, genotypes and traits, and estimate a scan's cost and highest LOD."""
    from scanner.inheritance.cost import seconds_per_replicate
    from scanner.quality.prepare import prepare_study
    from scanner.quality.sizes.family_size import large_families, refuse_large_families
    from scanner.quality.unlikely import unlikely_genotypes

    study = prepare_study(inputs, cleaning, allow_large=True)
    seconds = None if large_families(study, cleaning) else seconds_per_replicate(study)
    if cleaning.unlikely_genotypes is None and seconds is not None:
        if seconds < _QUICK_SECONDS:
            study = unlikely_genotypes(study, blank=False)
        else:
            message = "Unlikely genotypes were not sought, as that is slow here. Give --unlikely-genotypes report."
            study = replace(study, findings=(*study.findings, Finding("unlikely-genotypes", message)))
    with suppress(BrokenPipeError):  # a refusal stands, whether or not anyone reads to the end
        _print_check(study, seconds, everything)
    refuse_large_families(study, cleaning)


@app.command()
@with_settings
@tolerating(*JOB_GROUPS)
def export(
    inputs: InputOptions,
    cleaning: CleaningOptions,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="PREFIX", help="Write PREFIX.ped, .dat, .map, .freq.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of those names.")] = False,
) -> None:
    """Write the cleaned study as MERLIN files."""
    from scanner.formats.genotypes.merlin_export import merlin_paths, write_merlin
    from scanner.quality.prepare import prepare_study

    if out.is_dir():
        raise InputError(
            "This is a folder.", mend=f"Give the start of the files' names, such as {out / 'clean'}.", file=out
        )

    def check(source: "Source") -> None:
        for path in filter(Path.exists, merlin_paths(source, out)):
            if any(path.samefile(file) for file in inputs.files() if file.exists()):
                raise InputError("This is one of the input files.", mend="Choose another --out.", file=path)
            if not overwrite:
                raise InputError("The file exists.", mend="Choose another --out, or give --overwrite.", file=path)

    # The files cannot carry an error rate, so their Mendelian errors must be blanked.
    study = prepare_study(inputs, replace(cleaning, error_rate=0.0), keep_everyone=True, allow_large=True, check=check)
    say_findings(study.findings)
    if any(family.pieces is not None for family in study.families):
        say("Note: Families are written whole, neither trimmed nor split.")
    if study.ancestry_names:
        say("Note: MERLIN's files hold one set of allele frequencies, so the whole study's are written.")
    say(f"Wrote {some(write_merlin(study, out))}.")
