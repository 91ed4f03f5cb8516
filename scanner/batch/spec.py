"""Everything that decides a scan's results."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self, get_type_hints

from scanner.batch.options import ClusterOptions, EstimatorOptions, ReplicateOptions, StoreOptions
from scanner.formats.options import InputOptions
from scanner.linkage.options import AnalysisOptions, PositionOptions
from scanner.options import Options
from scanner.quality.options import CleaningOptions


@dataclass(frozen=True)
class ScanSpec:
    """The groups of options that define a scan. Where it is stored and where it runs are not among them."""

    inputs: InputOptions
    cleaning: CleaningOptions = field(default_factory=CleaningOptions)
    positions: PositionOptions = field(default_factory=PositionOptions)
    analysis: AnalysisOptions = field(default_factory=AnalysisOptions)
    replication: ReplicateOptions = field(default_factory=ReplicateOptions)
    estimation: EstimatorOptions = field(default_factory=EstimatorOptions)

    @classmethod
    def pick(cls, settings: Mapping[str, Any]) -> Self:
        """Build a spec from a flat mapping of settings, named as the options are."""
        return cls(*(group.pick(settings) for group in get_type_hints(cls).values()))

    def plain(self) -> dict[str, Any]:
        """Return all settings as one flat mapping of JSON values, which `pick` can read back."""
        return {name: value for group in fields(self) for name, value in getattr(self, group.name).plain().items()}


# All that a scan's job file may hold.
JOB_GROUPS: tuple[type[Options], ...] = (*get_type_hints(ScanSpec).values(), StoreOptions, ClusterOptions)
