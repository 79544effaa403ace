"""Change a study by dotted keys, such as `costs.exchanger.fixed` or `utilities.steam.price`."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from hdnopt.errors import InputError
from hdnopt.solvers.contract import suggestion
from hdnopt.study import Study


def changed(study: Study, changes: Mapping[str, Any]) -> Study:
    """A checked copy. A row of a list is picked by its name, or by its number from 1; `*` picks them all."""
    keys: Any = study
    for key, value in changes.items():
        try:
            keys = _with(keys, str(key), value)
        except InputError as error:
            raise InputError(f"{study.name}: {key}: {error}") from None
    try:
        return Study(**keys) if changes else study
    except InputError as error:
        settings = ", ".join(f"{key}={value}" for key, value in changes.items())
        raise InputError(f"{study.name} with {settings}: {error}") from None


def _with(holder: Any, path: str, value: Any) -> Any:
    """The holder as plain keys, with the value put in. What lies beside the path stays as it is."""
    if not path:
        return value
    if isinstance(holder, list | tuple):
        places, rest = _rows(holder, path)
        return [_with(row, rest, value) if place in places else row for place, row in enumerate(holder)]
    key, _, rest = path.partition(".")
    if isinstance(holder, BaseModel):
        spellings = {name: field.alias or name for name, field in type(holder).model_fields.items()}
        holder = {spellings[name]: getattr(holder, name) for name in holder.model_fields_set}
    if holder is None:
        holder = {}
    if not isinstance(holder, Mapping):
        raise InputError(f"there is no {key!r} within the value {holder!r}")
    return {**holder, key: _with(holder.get(key), rest, value)}


def _rows(rows: list[Any] | tuple[Any, ...], path: str) -> tuple[set[int], str]:
    """The places of the rows that the path starts with, and the rest of it. A name may hold dots."""
    names = [row.get("name") if isinstance(row, Mapping) else getattr(row, "name", None) for row in rows]
    fitting = [str(name) for name in names if name and f"{path}.".startswith(f"{name}.")]
    if fitting:
        longest = max(fitting, key=len)
        return {place for place, name in enumerate(names) if name == longest}, path[len(longest) + 1 :]
    key, _, rest = path.partition(".")
    if key == "*":
        return set(range(len(rows))), rest
    if key.isdecimal() and 1 <= int(key) <= len(rows):
        return {int(key) - 1}, rest
    known = list(dict.fromkeys(str(name or place) for place, name in enumerate(names, 1)))
    raise InputError(f"there is no row {key!r}; {suggestion(key, known)}")
