"""The engine: family plans, gene drop, emissions and the Lander-Green passes."""

LANES = 16  # replicates that run side by side; here so that planning need not import numba
