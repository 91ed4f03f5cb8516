"""Markov chains over the whole inheritance of a family that is too large for the exact passes."""

CHAINS, ROUNDS = 4, 4  # the most rounds that any family has
LOD_TOLERANCE = 0.1  # the Monte Carlo error up to which the chains are said to agree
