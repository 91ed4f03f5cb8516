"""Fit variance components with a locus, by maximum likelihood."""
