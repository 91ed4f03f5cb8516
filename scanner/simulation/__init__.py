"""Simulated studies, sample size and power."""
