"""The backends or methods of a comparison, with their options."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from hdnopt.analyses.batch.text import parse_options
from hdnopt.errors import InputError


class Contender(NamedTuple):
    """`name` is a backend for a model. For a study it is a method, whose options are `[synthesis]` keys."""

    label: str
    name: str
    options: dict[str, Any]


def contenders(solvers: Any) -> list[Contender]:
    """From a list of entries, or entries by label. An entry is `name:key=value:...` or `(name, options)`."""
    if isinstance(solvers, Mapping):
        found = [_contender(entry)._replace(label=str(label)) for label, entry in solvers.items()]
    else:
        entries = solvers.split(",") if isinstance(solvers, str) else solvers
        found = [_contender(entry) for entry in entries] if isinstance(entries, Iterable) else []
    if not found:
        raise InputError("name at least one solver, such as interval or scip")
    if len({one.label for one in found}) < len(found):
        raise InputError("a solver is listed twice with the same options")
    return found


def _contender(entry: Any) -> Contender:
    match entry:
        case str() if entry.strip():
            parts = entry.strip().split(":")
            name = ":".join(part for part in parts if "=" not in part)
            return Contender(entry.strip(), name, parse_options(part for part in parts if "=" in part))
        case (str(name), Mapping() as options):
            label = ":".join([name, *(f"{key}={value}" for key, value in options.items())])
            return Contender(label, name, dict(options))
    raise InputError(f"{entry!r} is no solver; write a name, name:key=value, or (name, options)")
