"""Turn pydantic's findings into messages that name the place and the cause."""

import difflib
import re
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from hdnopt.errors import InputError
from hdnopt.physics.streams import ZERO_CELSIUS
from hdnopt.study.notes import printable, quoted
from hdnopt.study.toml_lines import Place, key_lines

_MOST_FAULTS = 10
_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "the name of a file",
    **dict.fromkeys(("tuple", "list", "set", "frozen"), "a list"),
    **dict.fromkeys(("model", "dict", "mapping", "dataclass"), "a table of keys"),
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


class KeyedError(ValueError):
    """For a validator that checks several keys at once to say which, below its own, is at fault."""

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause)
        self.place = place


@dataclass(frozen=True)
class Fault:
    """`place` is the path of keys and positions to the value at fault."""

    place: Place
    cause: str
    names_its_file: bool = False


def explain(
    error: ValidationError, schema: type[BaseModel], data: Any, source: str | None = None, toml: str = ""
) -> str:
    """One line for each fault: the file `source`, the line within its text `toml`, the key and the cause."""
    lines = key_lines(toml) if toml else {}
    messages = []
    for fault in faults_in(error, schema, data):
        known = (
            lines[fault.place[:end]] for end in range(len(fault.place), 0, -1) if fault.place[:end] in lines
        )
        line = next(known, None)
        origin = f"{source}, line {line}" if line else source
        parts = [fault.cause] if fault.names_its_file else [origin, _describe(fault.place, data), fault.cause]
        messages.append(": ".join(part for part in parts if part))
    return listed(messages)


def listed(messages: list[str]) -> str:
    rest = len(messages) - _MOST_FAULTS
    return "\n".join(messages[:_MOST_FAULTS] + [f"and {rest:,} more"] * (rest > 0))


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that was most likely meant, if any is close."""
    by_lower_case = {one.lower(): one for one in known}
    close = difflib.get_close_matches(word.lower()[:100], by_lower_case, 1)
    return by_lower_case[close[0]] if close else None


def faults_in(error: ValidationError, schema: type[BaseModel], data: Any) -> list[Fault]:
    """The faults in plain words, without those that only follow from another."""
    found: dict[Place, list[str]] = {}
    meant: set[Place] = set()
    whole: list[Fault] = []
    for finding in error.errors(include_url=False)[:1000]:
        place = _place_in(data, finding["loc"], finding["type"] == "missing")
        raised = finding.get("ctx", {}).get("error")
        if isinstance(raised, InputError) and not place:
            whole.append(Fault((), str(raised), names_its_file=True))
            continue
        place += getattr(raised, "place", ())
        cause = _cause(finding)
        if finding["type"] == "extra_forbidden":
            cause, suggestion = _unknown_key(place, schema)
            meant.add((*place[:-1], suggestion or ""))
        if cause not in found.setdefault(place, []):
            found[place].append(cause)
    parents = {place[:end] for place in found for end in range(len(place))}
    return whole + [
        Fault(place, ", or ".join(causes))
        for place, causes in found.items()
        if place not in parents and not (place in meant and causes == ["is missing"])
    ]


def _child(value: Any, part: str | int) -> Any:
    if isinstance(value, Mapping):
        return value.get(part)
    return (
        value[part]
        if isinstance(value, list | tuple) and isinstance(part, int) and part < len(value)
        else None
    )


def _place_in(data: Any, location: Place, missing: bool) -> Place:
    """A location of pydantic's without the labels that it adds for the branches of a union."""
    place: Place = ()
    for count, part in enumerate(location, 1):
        given = isinstance(part, int) or (isinstance(data, Mapping) and part in data)
        if given or (missing and count == len(location)):
            place, data = (*place, part), _child(data, part)
    return place


def _describe(place: Place, data: Any) -> str:
    """Such as `streams['H1'].supply`, or `routes[2].kind` with positions counted from 1."""
    text = ""
    for part in place:
        data = _child(data, part)
        name = _child(data, "name")
        if isinstance(part, str):
            text += f".{printable(part[:60])}"
        else:
            text += f"[{quoted(name) if isinstance(name, str) and name else part + 1}]"
    return text.removeprefix(".")


def _spelled(value: Any) -> str:
    """A value as TOML would name it."""
    if isinstance(value, Mapping | list):
        return "a list" if isinstance(value, list) else "a table"
    return str(value).lower() if isinstance(value, bool) else quoted(value)


def _cause(finding: Any) -> str:
    kind, context, value = finding["type"], finding.get("ctx", {}), finding.get("input")
    given = _spelled(value)
    if "error" in context and kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind == "missing":
        return "is missing"
    if kind == "finite_number" or (isinstance(value, float) and value != value):
        return f"must be a finite number, not {given}"
    for key, words in _BOUNDS.items():
        if key in context:
            if context[key] == -ZERO_CELSIUS:
                return f"{given} is not above absolute zero"
            rule = "not be negative" if (key, context[key]) == ("ge", 0) else f"be {words} {context[key]:g}"
            return f"must {rule}, but is {given}"
    if kind == "literal_error":
        near = (
            nearest(value, re.findall("'([^']*)'", context["expected"])) if isinstance(value, str) else None
        )
        return f"must be {context['expected']}, not {given}" + (f"; did you mean '{near}'?" if near else "")
    if kind.endswith("too_short"):
        return (
            "must not be empty"
            if context["min_length"] == 1
            else f"needs at least {context['min_length']} items"
        )
    if kind == "too_long":
        return f"takes at most {context['max_length']} items"
    if expected := _EXPECTED.get(kind.partition("_")[0]):
        return f"must be {expected}, not {given}"
    return str(finding["msg"]).replace("Input should", "must")


def _unknown_key(place: Place, schema: type[BaseModel]) -> tuple[str, str | None]:
    """What to say of an unknown key, and the key that was probably meant."""
    from hdnopt.study.stream_columns import key_for_heading

    models, key = [schema], str(place[-1])
    for part in place[:-1]:
        fields = [model.model_fields[str(part)] for model in models if part in model.model_fields]
        models = [model for field in fields for model in _models_in(field.annotation)] or models
    known = [field.alias or name for model in models for name, field in model.model_fields.items()]
    if len(place) > 1 and key in schema.model_fields and key not in ("name", "source"):
        return "is not a key here; at the top level it must stand above the first [section]", None
    synonym = key_for_heading(key)
    if suggestion := synonym if synonym in known else nearest(key, known):
        return f"is not a known key; did you mean '{suggestion}'?", suggestion
    return "is not a known key" + (f"; the keys here are {', '.join(known)}" if known else ""), None


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [model for argument in typing.get_args(annotation) for model in _models_in(argument)]
