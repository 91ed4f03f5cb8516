"""The engine: family plans, gene drop, emissions and the Lander-Green pass."""
