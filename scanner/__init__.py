"""Genetic linkage scans with empirical significance."""

from scanner.errors import InputError, ScannerError

__version__ = "0.2.0"

__all__ = [
    "InputError",
    "ScannerError",
    "Study",
    "haplotypes",
    "open_results",
    "peaks",
    "plot",
    "read_study",
    "scan",
    "variants",
    "write_report",
]


def __getattr__(name: str) -> object:
    """The API is imported on first use, so that commands start at once. Type checkers find it in __init__.pyi."""
    import importlib

    if name not in __all__:
        raise AttributeError(f"module 'scanner' has no attribute {name!r}")
    return getattr(importlib.import_module("scanner.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
