"""A simulated study from flat settings."""

from scanner.simulation.options import CallOptions, FamilyOptions, GenomeOptions, TraitOptions
from scanner.simulation.simulator import simulate_study


def simulated(seed=1, traits=1, **settings):
    groups = (FamilyOptions, TraitOptions, GenomeOptions, CallOptions)
    return simulate_study(*(group.pick(settings) for group in groups), seed, traits)[0]


def by_family(study, values):
    """[family, person], where all families are of one size."""
    return values.reshape(len(study.families), -1)
