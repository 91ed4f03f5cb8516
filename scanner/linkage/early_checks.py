"""Wrong names and settings, refused before the genotypes are read."""

from dataclasses import replace

import numpy as np

from scanner.errors import InputError
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.markers import Source
from scanner.formats.named_files import names_ahead
from scanner.formats.options import InputOptions
from scanner.linkage.analyses import tests_by_trait
from scanner.linkage.errors import unknown_name
from scanner.linkage.naming import choose_chromosomes
from scanner.linkage.null.covariates import allele_column, covariate_names
from scanner.linkage.null.formulas import parse_formula
from scanner.linkage.null.marker_covariates import MarkerCovariates
from scanner.linkage.null.probands import probands
from scanner.linkage.options import AnalysisOptions, PositionOptions, TwoPointOptions
from scanner.linkage.registry import TESTS
from scanner.study.study import Study


def check_names(options: AnalysisOptions, inputs: InputOptions | None) -> None:
    """Refuse unknown tests, traits and covariates, as far as can be told before any file is read whole.

    Without `inputs` the study has been read already, and only the tests are checked.
    """
    if unknown := [name for name in options.test if name not in TESTS]:
        raise unknown_name("test", unknown[0], TESTS)
    if not (inputs and (options.trait or options.covariate) and (ahead := names_ahead(inputs))):
        return
    traits, columns, known = ahead
    if unknown := [name for name in options.trait if name not in known]:
        raise unknown_name("trait", unknown[0], traits)
    for text in (text for text in options.covariate if text not in known):
        for name in (factor.name for term in parse_formula(text) for factor in term):
            if name not in known and name.lower() != "sex":
                raise unknown_name("covariate", name, [*columns, "sex"])


def check_analysis(source: Source, options: AnalysisOptions, markers: MarkerCovariates) -> None:
    """Refuse traits, covariates, probands and tests that do not suit the phenotypes and disease models.

    It also sets `markers` to catch the calls of marker covariates as the genotypes are read.
    """
    own = source.phenotypes
    people = Study(source.roster.families, (), own.traits, own.affections, own.covariates, source.disease_models)
    to_come = {allele_column(marker, ""): np.zeros(0) for marker in markers.watch(people, source)}
    people = replace(people, covariates=own.covariates | to_come)
    if options.proband:
        probands(people, options.proband)
    covariates = covariate_names(people, options.covariate)
    for trait, tests in tests_by_trait(people, options)[0].items():
        if trait in own.traits and trait in covariates:
            raise InputError(
                f"{trait!r} is both the trait and a covariate.", mend="Name the traits to scan with --trait."
            )
        if not source.disease_models and (needy := [name for name in tests if TESTS[name].needs_disease_model]):
            raise InputError(f"{needy[0]} needs a disease model for {trait}.", mend="Give a model file with --model.")


def check_chromosomes(source: Source, inputs: InputOptions, options: PositionOptions | TwoPointOptions) -> None:
    """Refuse a --chromosome that the source lacks, and a range on several, as far as can be told in advance."""
    has_range = (options.start, options.stop) != (None, None)
    if source.loci:
        names = dict.fromkeys(locus.chromosome for locus in source.loci if locus)
        # A region may be of the one chromosome that is left after thinning and the checks of X.
        choose_chromosomes(
            names, options.chromosome, has_range and (bool(options.chromosome) or len(names) > 2), "chromosome"
        )
        return
    # A VCF is skimmed only for a name that the species is not known to have.
    usual = {"X", *map(str, range(1, inputs.autosomes + 1))}
    if odd := {plain_name(name).lower(): name for name in options.chromosome if plain_name(name) not in usual}:
        seen: dict[str, None] = {}
        for _, chromosome, _ in source.whereabouts():
            seen[chromosome] = None
            odd.pop(plain_name(chromosome).lower(), None)
            if not odd:
                break
        else:
            raise unknown_name("chromosome", next(iter(odd.values())), seen)
    if has_range and len({plain_name(name).lower() for name in options.chromosome}) > 1:
        raise InputError("--start and --stop apply to one chromosome.", mend="Name it with --chromosome.")
