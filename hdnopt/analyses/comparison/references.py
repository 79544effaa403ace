"""Known results, from a `references.csv` or a MINLPLib `.solu` file."""

import csv
import math
from dataclasses import dataclass, replace
from pathlib import Path

from hdnopt.errors import InputError

_VALUE_COLUMNS = ("optimum", "best_tac", "best")


@dataclass(frozen=True)
class Reference:
    """Someone has reached `value`, and nobody can beat `bound`; they are equal for a proven optimum."""

    value: float | None = None
    bound: float | None = None
    infeasible: bool = False


def references_in(folder: Path) -> dict[str, Reference]:
    files = [*sorted(folder.glob("*.solu")), *folder.glob("references.csv")]
    return {name: known for file in files for name, known in read_references(file).items()}


def read_references(path: Path) -> dict[str, Reference]:
    try:
        lines = path.read_text("utf-8-sig").splitlines()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: references must be UTF-8 text") from None
    return _read_solu(path, lines) if path.suffix == ".solu" else _read_csv(path, lines)


def _read_csv(path: Path, lines: list[str]) -> dict[str, Reference]:
    reader = csv.DictReader(lines, restval="", skipinitialspace=True)
    headings = reader.fieldnames or ()
    column = next((heading for heading in _VALUE_COLUMNS if heading in headings), None)
    if "name" not in headings or column is None:
        raise InputError(f"{path}: it needs a column `name`, and one of {', '.join(_VALUE_COLUMNS)}")
    references = {}
    for row in reader:
        name, text = row["name"].strip(), row[column].strip()
        if text == "infeasible":
            references[name] = Reference(infeasible=True)
        elif text:
            value = _number(text, path, reader.line_num)
            proved = row.get("proved", "yes" if column == "optimum" else "no").strip().lower()
            references[name] = Reference(value, value if proved in ("yes", "true", "1") else None)
    return references


def _read_solu(path: Path, lines: list[str]) -> dict[str, Reference]:
    references: dict[str, Reference] = {}
    for number, line in enumerate(lines, 1):
        match line.split():
            case ["=inf=", name, *_]:
                references[name] = Reference(infeasible=True)
            case ["=opt=", name, text]:
                references[name] = Reference(_number(text, path, number), _number(text, path, number))
            case ["=best=", name, text]:
                references[name] = replace(
                    references.get(name, Reference()), value=_number(text, path, number)
                )
            case ["=bestdual=", name, text]:
                bound = None if "inf" in text.lower() else _number(text, path, number)
                references[name] = replace(references.get(name, Reference()), bound=bound)
            case [] | ["=unkn=" | "=unbd=" | "=feas=", *_]:
                continue
            case _:
                raise InputError(
                    f"{path}, line {number}: expected =opt=, =best=, =bestdual= or =inf=, and a name"
                )
    return references


def _number(text: str, path: Path, line: int) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}, line {line}: {text!r} is not a finite number")
    return value
