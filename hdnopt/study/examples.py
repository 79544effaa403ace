"""The bundled cases: list them, or copy one to work on."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdnopt.errors import InputError
from hdnopt.files import write_whole
from hdnopt.result import Result
from hdnopt.study.messages import nearest
from hdnopt.study.notes import quoted
from hdnopt.study.template import blank_workbook

__all__ = ["Case", "CaseList", "CopiedCase", "cases_folder", "copy_case", "list_cases"]

_TEMPLATE = "template"
_NO_ANALYSIS = ("name", "source", "dt_min", "ambient", "utilities")
_ANALYSIS_OF_KEY = {"streams": "targets", "costs": "synthesis"}


@dataclass(frozen=True)
class Case:
    """`name` is what `copy_case` takes, and `analyses` are the keys that a run of it gives."""

    name: str
    title: str
    source: str | None
    analyses: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class CaseList(Result):
    view = "cases"

    cases: tuple[Case, ...]

    def __repr__(self) -> str:
        return f"CaseList({', '.join(case.name for case in self.cases)})"


@dataclass(frozen=True, repr=False)
class CopiedCase(Result):
    """`study` is the file to run, and `files` are all that belong to it."""

    view = "copied_case"

    name: str
    study: str
    files: tuple[str, ...]


def list_cases() -> CaseList:
    """Every bundled study, and the blank workbook `template`."""
    cases = []
    for name, path in _studies().items():
        keys = tomllib.loads(path.read_text("utf-8"))
        analyses = dict.fromkeys(_ANALYSIS_OF_KEY.get(key, key) for key in keys if key not in _NO_ANALYSIS)
        cases.append(Case(name, keys.get("name", name), keys.get("source"), tuple(analyses)))
    return CaseList((*cases, Case(_TEMPLATE, "A blank workbook to fill in", None, ())))


def copy_case(name: str, folder: str | Path = ".") -> CopiedCase:
    """Copy a study and the files that it names into `folder`. If one would be changed, none is written."""
    name, studies = name.lower().removesuffix(".toml").removesuffix(".xlsx"), _studies()
    if name == _TEMPLATE:
        contents = {"template.xlsx": blank_workbook()}
    elif name in studies:
        study = studies[name]
        bundled = {path.relative_to(study.parent).as_posix(): path for path in study.parent.rglob("*.*")}
        named = [text for text in _texts(tomllib.loads(study.read_text("utf-8"))) if text in bundled]
        contents = {file: bundled[file].read_bytes() for file in (study.name, *named)}
    else:
        near = nearest(name, [*studies, _TEMPLATE]) or next((one for one in studies if name in one), None)
        hint = f"did you mean '{near}'?" if near else "`hdnopt example` lists them"
        raise InputError(f"no bundled case is called {quoted(name)}; {hint}")
    copies = {Path(folder, file): content for file, content in contents.items()}
    for path, content in copies.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(
                f"{path}: is there already, and was left as it is; move it, or use another folder"
            )
    for path, content in copies.items():
        write_whole(path, content)
    files = tuple(map(str, copies))
    return CopiedCase(name, files[0], files)


def cases_folder() -> Path:
    """A wheel holds the cases inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    return package / "cases" if (package / "cases").is_dir() else package.parent / "cases"


def _studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(cases_folder().glob("*.toml"))}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)
