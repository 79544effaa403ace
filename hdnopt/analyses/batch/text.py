"""Options and ranges as they are typed on a command line."""

import math
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from hdnopt.errors import InputError

MAX_RUNS = 100_000


def parse_value(text: str) -> Any:
    """`true`, `false`, a whole number, a number, or else the text itself."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def split_assignments(texts: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"{text!r} is not of the form KEY=VALUE")
        if key in pairs:
            raise InputError(f"{key} is given twice")
        pairs[key] = value
    return pairs


def parse_options(texts: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in split_assignments(texts).items()}


def parse_range(text: str) -> list[Any]:
    """`START:STOP:STEP`, which includes STOP and may end in a unit, or a list `A,B,C`."""
    if ":" not in text:
        if not all(part.strip() for part in text.split(",")):
            raise InputError(f"the list {text!r} has an empty entry")
        return [parse_value(part) for part in text.split(",")]
    numbers, _, unit = text.replace(": ", ":").replace(" :", ":").strip().partition(" ")
    try:
        # Decimal steps land on 0.3, where binary ones would give 0.30000000000000004.
        start, stop, step = (Decimal(part) for part in numbers.split(":"))
    except (ValueError, InvalidOperation):
        raise InputError(f"the range {text!r} is not of the form START:STOP:STEP") from None
    if not all(part.is_finite() and math.isfinite(part) for part in (start, stop, step)):
        raise InputError(f"the range {text!r} is not finite")
    if float(step) == 0 or (stop - start) / step < 0:
        raise InputError(f"the step of the range {text!r} does not lead from its start to its stop")
    if (stop - start) / step >= MAX_RUNS:
        raise InputError(f"the range {text!r} has more than {MAX_RUNS:,} values")
    values = (start + count * step for count in range(int((stop - start) / step) + 1))
    return [f"{value} {unit.strip()}" if unit else parse_value(str(value)) for value in values]
