"""Pair each trait with the tests that suit it, and build them for the autosomes and for X."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.groups import Group
from scanner.inheritance.plan import shape_of
from scanner.linkage.advice import suggest_analysis
from scanner.linkage.errors import NoInformationError, unknown_name
from scanner.linkage.naming import Analysis, named_models
from scanner.linkage.null.covariates import covariate_names
from scanner.linkage.null.model import NullModel, fit_null_models
from scanner.linkage.null.probands import proband_findings
from scanner.linkage.null.summary import summarise_null_model
from scanner.linkage.options import AnalysisOptions
from scanner.linkage.protocol import LinkageTest, Trait
from scanner.linkage.quantitative.variance_components import LikelihoodRatio
from scanner.linkage.registry import DEFAULT_BINARY, DEFAULT_QUANTITATIVE, TESTS
from scanner.study.disease_model import DiseaseModel
from scanner.study.findings import Finding
from scanner.study.pedigree import Pedigree
from scanner.study.study import Study
from scanner.wording import some

_NO_ASYMPTOTIC_P = Finding(
    "asymptotic-p-withheld",
    "Asymptotic P values are withheld where a family past --max-bits counts: a few large families make no normal "
    "statistic. Use empirical P values.",
)
_LOD_OFF_SCALE = Finding(
    "lod-off-scale",
    "In a few large families, the LOD of a score, Wald, regression or NPL test can be ten times that of a likelihood. "
    "Judge it by its empirical P, and for a LOD to quote use lrt, a Kong-Cox test or a disease model.",
    "warning",
)


def whole_families(study: Study) -> dict[Pedigree, NDArray[np.int64]]:
    """Sort the study's whole families by shape, and return each shape's rows[family, person] in the study."""
    alike = defaultdict(list)
    for number, family in enumerate(study.families):
        alike[family.pedigree].append(number)
    merged: dict[Pedigree, list[int]] = defaultdict(list)
    for pedigree, numbers in alike.items():
        merged[shape_of(pedigree, False)] += numbers
    return {shape: study.first_row[numbers, None] + np.arange(len(shape)) for shape, numbers in merged.items()}


def tests_by_trait(study: Study, options: AnalysisOptions) -> tuple[dict[str, list[str]], list[Finding]]:
    """The traits to scan, in order, each with its tests. Wrong names are refused."""
    known = dict.fromkeys([*study.traits, *study.affections])
    if covariates := [name for name in options.trait if name in study.covariates and name not in known]:
        how = "numbers" if study.covariates[covariates[0]].dtype.kind == "f" else "categories"
        mend = f"Give --column {covariates[0]}=quantitative, or --column {covariates[0]}=binary:AFFECTED/UNAFFECTED."
        raise InputError(f"{covariates[0]} was read as a covariate of {how}, not as a trait.", mend=mend)
    for kind, names, choices in (("trait", options.trait, known), ("test", options.test, list(TESTS))):
        if unknown := [name for name in names if name not in choices]:
            raise unknown_name(kind, unknown[0], choices)
    if not known:
        mend = "Mark one with T or A in the data file, or give --pheno. `scanner haplotypes` needs none."
        raise InputError("The study has no trait.", mend=mend)
    tests, covariates = {}, covariate_names(study, options.covariate)
    for trait in options.trait or [name for name in known if name not in covariates and name != options.proband]:
        binary = trait in study.affections
        suited = [name for name in dict.fromkeys(options.test) if TESTS[name].binary == binary]
        tests[trait] = suited if options.test else [DEFAULT_BINARY if binary else DEFAULT_QUANTITATIVE]
    for name in options.test:
        if not any(name in names for names in tests.values()):
            kind = "binary" if TESTS[name].binary else "quantitative"
            raise InputError(
                f"{name} is for {kind} traits, and none is being scanned.", mend="Change --test or --trait."
            )
    idle = [trait for trait, names in tests.items() if not names]
    cause = f"None of the tests suits {some(idle, 10)}"
    if idle and options.trait:
        raise InputError(f"{cause}.", mend="Add a --test of the right kind, or drop that --trait.")
    findings = [Finding("traits-not-scanned", f"{cause}: not scanned.", count=len(idle))] if idle else []
    if covariates and not any(names and trait in study.traits for trait, names in tests.items()):
        message = "--covariate adjusts quantitative traits only, and none is scanned."
        findings.append(Finding("idle-settings", message, "warning"))
    return {trait: names for trait, names in tests.items() if names}, findings


def _plainly_not_normal(null: NullModel) -> bool:
    """Whether the residuals' skewness or kurtosis is both large enough to matter and four standard errors from 0."""
    (skewness, kurtosis), people = null.shape, np.isfinite(null.standardised).sum()
    return abs(skewness) > max(0.5, 4 * np.sqrt(6 / people)) or abs(kurtosis) > max(1, 4 * np.sqrt(24 / people))


class Analyses:
    """Fits some traits' null models and builds their tests.

    The result is `tests[analysis][x_linked]`, for each mode of inheritance in `groups` in which the analysis can run.
    """

    def __init__(
        self,
        study: Study,
        groups: Mapping[bool, list[Group]],
        whole: dict[Pedigree, NDArray[np.int64]],
        options: AnalysisOptions,
        by_trait: Mapping[str, list[str]],
    ) -> None:
        """`by_trait` is `tests_by_trait` or a part of it. `faults` then says why any trait is not scanned."""
        self._study, self._groups, self._options = study, groups, options
        self.tests: dict[Analysis, dict[bool, LinkageTest]] = {}
        self.null_models: dict[str, NullModel] = {}
        self.findings: list[Finding] = []
        self.faults: list[InputError] = []
        fitted = fit_null_models(study, [trait for trait in by_trait if trait in study.traits], whole, options)
        for trait, names in by_trait.items():
            try:
                if trait in fitted:
                    self._fit(trait, names, fitted[trait])
                self._add(trait, names)
            except InputError as fault:
                # A trait that nobody named may be useless without spoiling the others.
                if options.trait or not (isinstance(fault, NoInformationError) or fault is fitted.get(trait)):
                    raise
                self.faults.append(fault)
                self.findings.append(Finding("traits-not-scanned", f"{trait} is not scanned. {fault}", "warning", 1))
                self.null_models.pop(trait, None)

    def _fit(self, trait: str, names: list[str], null: NullModel | InputError) -> None:
        """Take a trait's fitted null model, and say what is amiss with it."""
        if isinstance(null, InputError):
            raise null
        self.null_models[trait] = null
        self.findings += null.findings
        if self._options.proband:
            fitted = [name for name in names if issubclass(TESTS[name], LikelihoodRatio)]
            others = [name for name in names if name not in fitted]
            self.findings += proband_findings(self._study, self._options.proband, trait, fitted, others)
        if (fragile := [name for name in names if TESTS[name].assumes_normality]) and _plainly_not_normal(null):
            message = (
                f"{trait} is far from normal (skewness {null.shape[0]:.2f}, excess kurtosis "
                f"{null.shape[1]:.2f}), so the "
                f"asymptotic P of {', '.join(fragile)} can be far off. Use empirical P values, hm-r "
                "or --transform inverse-normal."
            )
            self.findings.append(Finding("non-normal-trait", message, "warning"))
        used = null.standardised[np.isfinite(null.standardised)]
        if abs(used.mean()) > 3 or not 0.2 < used.std() < 5:
            message = (
                f"{trait} has mean {used.mean():.3g} and SD {used.std():.3g} in SDs of the population stated by "
                "--mean and --variance. Check that they are on the trait's scale."
            )
            self.findings.append(Finding("null-model-misfit", message, "warning"))
        self.findings += suggest_analysis(trait, names, null, self._study.first_row, self._options)

    def _add(self, trait: str, names: list[str]) -> None:
        """Build the named tests of one trait, for each disease model that they need and each mode of inheritance."""
        models = named_models(self._study.disease_models, trait)
        contexts: dict[tuple[bool, DiseaseModel | None], Trait] = {}
        added = {}
        for name in names:
            kind = TESTS[name]
            if kind.needs_disease_model and not models:
                fault = NoInformationError if self._study.disease_models else InputError
                raise fault(f"{name} needs a disease model for {trait}.", mend="Give a model file with --model.")
            for label, model in models.items() if kind.needs_disease_model else [(trait, None)]:
                built, faults = {}, {}
                for x_linked, groups in self._groups.items():
                    fresh = Trait(
                        trait, self._study, groups, x_linked, self._options, self.null_models.get(trait), model
                    )
                    try:
                        built[x_linked] = kind(contexts.setdefault((x_linked, model), fresh))
                    except NoInformationError as error:
                        faults[x_linked] = error
                if not built:
                    raise next(iter(faults.values()))
                for x_linked, missing in faults.items():
                    message = f"{name} gives no result for {trait} on {'X' if x_linked else 'the autosomes'}. {missing}"
                    self.findings.append(Finding("partial-analysis", message, "warning"))
                added[Analysis(label, name, kind.contribution_scale)] = built
                self.findings += [finding for test in built.values() for finding in test.findings]
        self.tests |= added
        in_large = [test for built in added.values() for test in built.values() if test.tally.is_approximate]
        self.findings += [_NO_ASYMPTOTIC_P] * bool(in_large)
        self.findings += [_LOD_OFF_SCALE] * any(not test.has_likelihood for test in in_large)

    def summaries(self) -> dict[str, dict[str, Any]]:
        return {trait: summarise_null_model(null, self._options) for trait, null in self.null_models.items()}
