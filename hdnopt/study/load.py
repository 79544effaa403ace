"""Open a study file, or a bare stream table as a study."""

import contextlib
import gc
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hdnopt.errors import InputError
from hdnopt.study import limits
from hdnopt.study.messages import explain
from hdnopt.study.notes import note_each, quoted
from hdnopt.study.schema import Study
from hdnopt.study.stream_tables import OpenUnits
from hdnopt.study.text import read_text

# What the line that TOML refuses may hold, and the cure.
_SLIPS = (
    (r"[“”‘’„«»]", "use straight quotes"),
    (r'"[^"]*\\', "write a path with forward slashes, or in single quotes"),
    (r"[−–]", "write a minus as -"),
    (r"[^\S \t]", "it holds a space that is not an ordinary one"),
    (r"= *-?\d+,\d", "write a number with a decimal point and no thousands separator"),
    (r"= *-?[\d.]+ *[A-Za-z°]+(?![\d+-])", 'put a number with a unit in quotes, as in "10 K"'),
    (r"= *(?:True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"= *(?!true|false|nan|inf)[A-Za-z]", "put text in quotes"),
    (r"= *-?(?:\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side"),
)


def load(
    path: str | Path,
    *,
    dt_min: float | str | None = None,
    temperature_unit: str | None = None,
    heat_unit: str | None = None,
) -> Study:
    """Read and check a TOML study, a stream table, or a file made for another pinch tool.

    `dt_min` (K) replaces the file's own. `temperature_unit` and `heat_unit` serve the columns of a table
    that name no unit. What is wrong raises `InputError`; what is skipped or assumed is logged.
    """
    path = Path(path)
    units = OpenUnits(temperature_unit, heat_unit)
    if path.is_dir() and (path / "streams.csv").is_file():
        path /= "streams.csv"
    text = ""
    data: dict[str, Any] = {"streams": path.name}
    if ".toml" in map(str.lower, path.suffixes[-2:]) and path.suffix.lower() in (".toml", ".txt"):
        text = read_text(path, limits.STUDY_BYTES)
        data = _parse(text, path)
        if units != OpenUnits() and not any(
            isinstance(data.get(key), str) for key in ("streams", "utilities")
        ):
            raise InputError(f'{path}: names no table for the units to apply to; write each as in "460 K"')
    data.setdefault("name", path.stem)
    if dt_min is not None:
        data["dt_min"] = dt_min
    try:
        with _collector_paused():
            study = Study.model_validate(data, context={"folder": path.parent, "units": units})
            _ = study.process_streams  # joining the segments is part of reading
    except ValidationError as error:
        raise InputError(explain(error, Study, data, str(path), text)) from None
    if not isinstance(data.get("streams"), str):
        note_each(
            [
                f"{path}: skipped {quoted(row.name)}, which has no duty"
                for row in study.streams
                if not row.heat
            ]
        )
    return study


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no cycles, yet the collector's passes over them would take a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _parse(text: str, path: Path) -> dict[str, Any]:
    # Parsing so many rows would take seconds, so they are counted first.
    rows = len(re.findall(r"supply *=", text)) - len(re.findall(r"price *=", text))
    limits.refuse_past(limits.STREAMS_TO_TARGET, rows, "streams", path)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(str(error), text, path)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: holds a value that is nested too deeply or has too many digits") from None
    if not data:
        raise InputError(f"{path}: is empty")
    return data


def _syntax_message(finding: str, text: str, path: Path) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", finding, re.DOTALL)
    if not found:
        return f"{path}: is not valid TOML: {finding}; is a bracket or a quotation mark left open?"
    line = text.split("\n")[int(found[2]) - 1]
    nearby = line[max(int(found[3]) - 20, 0) : int(found[3]) + 20]
    cause = found[1].replace("Cannot overwrite a value", "the key is given twice")
    cure = next((f"; {cure}" for slip, cure in _SLIPS if re.search(slip, nearby)), "")
    place = f"{path}, line {found[2]}, column {found[3]}"
    return f"{place}: is not valid TOML near {quoted(nearby.strip())}: {cause}{cure}"
