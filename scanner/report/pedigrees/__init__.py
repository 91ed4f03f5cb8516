"""Pedigree drawings: where each symbol goes, the haplotypes painted under it, and the figure."""
