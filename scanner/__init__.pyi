from scanner.api import Study, haplotypes, open_results, peaks, plot, read_study, scan, variants, write_report
from scanner.errors import InputError, ScannerError

__version__: str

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
