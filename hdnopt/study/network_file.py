"""A network as JSON: what `synthesize --json` prints, what `run` stores, or what another tool made."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field, ValidationError

from hdnopt.errors import InputError
from hdnopt.study import units
from hdnopt.study.messages import explain
from hdnopt.study.section import Section
from hdnopt.study.text import read_json

Name = Annotated[str, Field(coerce_numbers_to_str=True)]


class _Tolerant(Section):
    """Temperatures, costs and all else that follows from duties and topology are passed over."""

    model_config = ConfigDict(extra="ignore")


class StoredUnit(_Tolerant):
    name: Name
    hot: Name
    cold: Name
    duty: Annotated[float, units.measured_in("kW")]
    area: units.Area | None = None


class StoredBranch(_Tolerant):
    fraction: float
    units: tuple[Name, ...]


class StoredNetwork(_Tolerant):
    units: tuple[StoredUnit, ...]
    topology: dict[str, tuple[tuple[StoredBranch, ...], ...]]
    tac: float | None = None
    hot_utility: float | None = None
    cold_utility: float | None = None


def stored_network(data: Any, origin: str) -> StoredNetwork:
    """Check a network given as plain data. The results of a whole run give their `synthesis`."""
    if isinstance(data, dict) and "units" not in data:
        data = data.get("synthesis") or data.get("network") or data
    try:
        return StoredNetwork.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{origin}: {explain(error, StoredNetwork, data)}") from None


def read_network(path: Path) -> StoredNetwork:
    return stored_network(read_json(path), str(path))
