"""A null model as plain values for the store, and in words."""

from typing import TYPE_CHECKING, Any

import numpy as np

from scanner.linkage.options import AnalysisOptions

if TYPE_CHECKING:
    from scanner.linkage.null.model import NullModel


def summarise_null_model(model: "NullModel", options: AnalysisOptions) -> dict[str, Any]:
    """Return a null model as plain values for the store.

    Each parameter is {"estimate", "se"}, and the standard error is None where the user fixed it.
    """
    columns, names = model.phenotypes.columns, list(model.components)
    estimates, unit = np.append(model.coefficients, list(model.components.values())), np.eye(len(model.covariance))

    def entry(estimate: float, gradient: Any, given: float | None = None) -> dict[str, float | None]:
        error = float(np.sqrt(max(gradient @ model.covariance @ gradient, 0)))
        return {"estimate": float(estimate), "se": error} if given is None else {"estimate": given, "se": None}

    total, heritability = unit[len(columns) :].sum(axis=0), model.components["additive"] / model.variance
    additive = unit[len(columns) + names.index("additive")]
    entries = [entry(*pair) for pair in zip(estimates, unit, strict=True)]
    return {
        "people": int(np.isfinite(model.phenotypes.values).sum()),
        "transform": options.transform,
        "mean": entry(estimates[0], unit[0], options.mean),
        "variance": entry(model.variance, total, options.variance),
        "heritability": entry(heritability, (additive - heritability * total) / model.variance, options.heritability),
        "covariates": dict(zip(columns[1:], entries[1 : len(columns)], strict=True)),
        "components": dict(zip(names, entries[len(columns) :], strict=True)),
        "skewness": model.shape[0],
        "kurtosis": model.shape[1],
        "log_likelihood": float(model.log_likelihood),
    }


def describe_null_model(trait: str, model: dict[str, Any]) -> str:
    """Put a result of `summarise_null_model` into one sentence."""

    def words(name: str, entry: dict[str, Any]) -> str:
        return f"{name} {entry['estimate']:.4g} ({'fixed' if entry['se'] is None else format(entry['se'], '.2g')})"

    parts = [words(name, model[name]) for name in ("mean", "variance", "heritability")]
    parts += [words(f"{name} variance", entry) for name, entry in list(model["components"].items())[2:]]
    parts += [words(name, entry) for name, entry in model["covariates"].items()]
    scale = "" if model["transform"] == "none" else ", as normal scores"
    return (
        f"Null model of {trait} ({model['people']} people{scale}), with standard errors: {', '.join(parts)}; "
        f"skewness {model['skewness']:.2f}, excess kurtosis {model['kurtosis']:.2f}."
    )
