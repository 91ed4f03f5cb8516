from scanner.api import Study, open_results, peaks, plot, read_study, scan, write_report
from scanner.errors import InputError, ScannerError

__version__: str

__all__ = ["InputError", "ScannerError", "Study", "open_results", "peaks", "plot", "read_study", "scan", "write_report"]
