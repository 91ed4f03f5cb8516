"""Counts and maxima to P values, intervals and thresholds."""
