"""A network as a method proposes it (`Design`), and as the verifier has passed it (`Network`)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from hdnopt.physics.streams import Stream, Utility
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.study.sections.networks import Role
from hdnopt.targets.summary import Pinch

__all__ = ["Branch", "Design", "Match", "Network", "Unit"]


@dataclass(frozen=True)
class Branch:
    """A share of a stream's flow and the units that it passes in order; with none it is a bypass."""

    fraction: float
    units: tuple[str, ...]


#: For each process stream its stages from supply to target; a stage's branches mix at its end.
Topology = Mapping[str, Sequence[Sequence[Branch]]]


@dataclass(frozen=True)
class Match:
    """A unit before it is sized: the streams or utilities on its two sides, and its duty (kW)."""

    name: str
    hot: str
    cold: str
    duty: float


@dataclass(frozen=True)
class Design:
    """All that defines a network. Temperatures, areas and costs follow from it."""

    units: Sequence[Match]
    topology: Topology


@dataclass(frozen=True)
class Unit(Match):
    """A sized unit. What needs an unspecified utility, film coefficient or cost law is None.

    `cost` is the yearly cost of the unit and its pipe, without the utility that it uses.
    `cross_pinch` is the heat (kW) that it takes across the pinch; the most, if there are several.
    """

    role: Role
    hot_in: float | None
    hot_out: float | None
    cold_in: float | None
    cold_out: float | None
    approach: float | None
    area: float | None
    cost: float | None
    pipe_length: float
    cross_pinch: float


@dataclass(frozen=True, repr=False)
class Network(Result):
    """A network that has passed the verifier. `bound` is a cost that no network can beat, where known."""

    view: ClassVar[str] = "network"

    status: str
    method: str
    tac: float | None
    bound: float | None
    hot_utility: float
    cold_utility: float
    unit_count: int
    area: float | None
    capital_cost: float | None
    utility_cost: float
    pipe_length: float
    pipe_cost: float
    utility_loads: dict[str, float]
    hot_utility_target: float
    cold_utility_target: float
    pinches: tuple[Pinch, ...]
    outlets: dict[str, float]
    units: tuple[Unit, ...]
    topology: Topology
    streams: tuple[Stream, ...] = field(metadata=NOT_IN_JSON)
    utilities: tuple[Utility, ...] = field(metadata=NOT_IN_JSON)
    notes: tuple[str, ...] = ()

    @property
    def design(self) -> Design:
        return Design(self.units, self.topology)
