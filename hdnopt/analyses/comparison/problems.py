"""Gather the problems of a comparison from files, folders, objects and the bundled suites."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hdnopt.analyses.comparison.references import Reference, read_references, references_in
from hdnopt.errors import InputError
from hdnopt.solvers.contract import ModelError
from hdnopt.solvers.sources import Source, reader
from hdnopt.study import Study, load

SUITES = ("test-problems", "networks")


@dataclass(frozen=True)
class Problem:
    """`content` is a study, the bytes of an .nl file, or a Pyomo model with its tape."""

    name: str
    content: Study | bytes | Source
    reference: Reference | None = None


def gather(problems: Any, references: Any = None) -> list[Problem]:
    """Everything is read here, before any run, so that bad input shows at once."""
    if isinstance(problems, Mapping):
        found = [one for name, item in problems.items() for one in _named(str(name), list(_expand(item)))]
    else:
        items = problems if isinstance(problems, Iterable) and not _is_single(problems) else [problems]
        found = [one for item in items for one in _expand(item)]
    if not found:
        raise InputError("there is nothing to compare; give files, folders, models or a suite")
    if len({isinstance(problem.content, Study) for problem in found}) > 1:
        raise InputError("studies go to methods and models to backends, so compare the two kinds separately")
    for name, count in Counter(problem.name for problem in found).items():
        if count > 1:
            raise InputError(f"{count} problems are called {name!r}; rename one")
    given = _given(references)
    return [replace(problem, reference=given.get(problem.name, problem.reference)) for problem in found]


def _given(references: Any) -> dict[str, Reference]:
    if references is None:
        return {}
    if isinstance(references, str | os.PathLike):
        return read_references(Path(references))
    try:
        return {name: Reference(float(value), float(value)) for name, value in references.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError("references must be the path of a file, or optima by name") from None


def _is_single(item: Any) -> bool:
    return isinstance(item, str | Study) or hasattr(item, "block_data_objects")


def _named(name: str, problems: list[Problem]) -> list[Problem]:
    return [replace(one, name=name if len(problems) == 1 else f"{name}/{one.name}") for one in problems]


def _expand(item: Any) -> Iterator[Problem]:
    if isinstance(item, Study):
        yield Problem(item.name, item)
    elif not isinstance(item, str | os.PathLike):
        yield Problem(str(getattr(item, "name", "")), _flattened(item))
    elif item in SUITES and not Path(item).exists():
        yield from _test_problems() if item == "test-problems" else _networks()
    elif Path(item).is_dir():
        yield from _folder(Path(item))
    else:
        yield _file(Path(item), references_in(Path(item).parent))


def _folder(folder: Path) -> list[Problem]:
    """Its .nl files or, failing those, its studies that ask for a network. Scripts run only when named."""
    references = references_in(folder)
    problems = [_file(path, references) for path in sorted(folder.glob("*.nl"))]
    if not problems:
        studies = (_file(path, references) for path in sorted(folder.glob("*.toml")))
        problems = [one for one in studies if isinstance(one.content, Study) and one.content.costs]
    if not problems:
        raise InputError(f"{folder}: it holds no .nl file, and no study with [costs]")
    return problems


def _file(path: Path, references: Mapping[str, Reference]) -> Problem:
    if not path.is_file():
        raise InputError(f"{path}: no such file, folder or suite; the suites are {' and '.join(SUITES)}")
    if path.suffix.lower() == ".py":
        return Problem(path.stem, _flattened(path), references.get(path.stem))
    if path.suffix.lower() != ".nl":
        return Problem(path.stem, load(path), references.get(path.stem))
    try:
        return Problem(path.stem, path.read_bytes(), references.get(path.stem))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _flattened(model: Any) -> Source:
    try:
        return reader(model)()
    except ModelError as error:
        raise InputError(str(error)) from None


def _test_problems() -> list[Problem]:
    from hdnopt.solvers.problems import PROBLEMS

    return [
        Problem(name, _flattened(problem.build()), Reference(problem.optimum, problem.optimum))
        for name, problem in PROBLEMS.items()
    ]


def _networks() -> list[Problem]:
    from hdnopt.study.examples import cases_folder

    references = references_in(cases_folder())
    return [_file(cases_folder() / f"{name}.toml", references) for name in references]
