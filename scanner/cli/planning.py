"""Commands that simulate studies and plan their size."""

import dataclasses
import shlex

import typer

from scanner.batch.options import ClusterOptions, StoreOptions, given_or_drawn
from scanner.cli.output import say, say_findings
from scanner.cli.power import print_analytic, simulate_power
from scanner.cli.settings import with_settings
from scanner.errors import InputError
from scanner.simulation.designs import Design, expand_designs
from scanner.simulation.options import (
    CallOptions,
    FamilyOptions,
    GenomeOptions,
    PowerOptions,
    SimulateOptions,
    TraitOptions,
    TrialOptions,
)

app = typer.Typer()


@app.command()
@with_settings
def simulate(
    families: FamilyOptions, trait: TraitOptions, genome: GenomeOptions, calls: CallOptions, output: SimulateOptions
) -> None:
    """Simulate a study, and write it with a job file that scans it."""
    from scanner.simulation.export import check_free, command_line, write_simulated
    from scanner.simulation.simulator import simulate_study

    if output.out is None:
        raise InputError("No folder is named.", mend="Give --out FOLDER, such as --out study.")
    check_free(output.out, output.overwrite)
    seed = given_or_drawn(output.seed)
    study, qtl = simulate_study(families, trait, genome, calls, seed, output.traits)
    say_findings(study.findings)
    command = command_line([families, trait, genome, calls, dataclasses.replace(output, seed=seed, overwrite=False)])
    job = write_simulated(study, qtl, families, trait, output.out, seed, command)
    markers = sum(len(chromosome.markers) for chromosome in study.chromosomes)
    say(f"Families: {len(study.families):,}; people: {study.first_row[-1]:,}; markers: {markers:,}.\nSeed: {seed}")
    if trait.qtl_variance:
        say(f"The QTL is on chromosome {qtl.chromosome} at {qtl.position_cm:g} cM.")
    say(f"Scan it with: scanner run {shlex.quote(str(job))}")


@app.command()
@with_settings
def power(
    options: PowerOptions,
    families: FamilyOptions,
    trait: TraitOptions,
    calls: CallOptions,
    trial: TrialOptions,
    output: StoreOptions,
    cluster: ClusterOptions,
) -> None:
    """Print the size and power of tests as TSV, from simulated studies or analytically."""
    designs = expand_designs(Design(families, trait, calls, trial), options.design)
    if options.analytic:
        print_analytic(designs, options)
    else:
        simulate_power(designs, options, output, cluster)
