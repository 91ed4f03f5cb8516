"""Genetic linkage scans with empirical significance."""

__version__ = "0.1.0"
