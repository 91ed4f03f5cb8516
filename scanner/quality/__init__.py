"""Checks and cleaning, from input files to a Study that is ready to scan."""
