"""Replicates whose inheritance is tilted toward linkage at one position, and their exact likelihood ratios."""
