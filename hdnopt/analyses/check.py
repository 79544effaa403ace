"""Verify and cost a network made anywhere."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from hdnopt.errors import InputError
from hdnopt.network.types import Branch, Design, Match, Network
from hdnopt.network.verify import NetworkFaultError, verify
from hdnopt.result import Result
from hdnopt.study import Study
from hdnopt.study.network_file import StoredNetwork, read_network, stored_network

__all__ = ["Check", "check"]


@dataclass(frozen=True, repr=False)
class Check(Result):
    """The verdict: `feasible` with the recomputed `network`, or `infeasible` with the `faults`."""

    view: ClassVar[str] = "check"

    status: str
    faults: tuple[str, ...]
    network: Network | None

    def to_dict(self) -> dict[str, Any]:
        """The network's own keys, so that the output can be checked again, and `faults`."""
        return {
            **(self.network.to_dict() if self.network else {}),
            "status": self.status,
            "faults": [*self.faults],
        }


def design_from(stored: StoredNetwork) -> Design:
    units = [Match(unit.name, unit.hot, unit.cold, unit.duty) for unit in stored.units]
    topology = {
        stream: [[Branch(branch.fraction, branch.units) for branch in stage] for stage in stages]
        for stream, stages in stored.topology.items()
    }
    return Design(units, topology)


def check(study: Study, network: Network | Design | Mapping[str, Any] | str | Path) -> Check:
    """Recompute a network from its duties and topology: a result, a design, plain data, or a JSON file.

    A stated cost or utility load that differs from the recomputed one is noted; it is no fault.
    """
    if not study.process_streams:
        raise InputError(f"{study.name}: there is no stream to check a network against")
    stated: Any = network
    if isinstance(network, str | Path):
        stated = read_network(Path(network))
    elif isinstance(network, Mapping):
        stated = stored_network(dict(network), "the network")
    design = (
        design_from(stated) if isinstance(stated, StoredNetwork) else Design(stated.units, stated.topology)
    )
    try:
        verified = verify(study, design)
    except NetworkFaultError as error:
        return Check("infeasible", error.faults, None)
    notes = []
    for key in ("tac", "hot_utility", "cold_utility"):
        given, found = getattr(stated, key, None), getattr(verified, key)
        if (
            given is not None
            and found is not None
            and not math.isclose(given, found, rel_tol=1e-4, abs_tol=1e-3)
        ):
            notes.append(f"{key} is stated as {given:.7g}, but comes to {found:.7g}.")
    return Check("feasible", (), replace(verified, notes=tuple(notes)))
