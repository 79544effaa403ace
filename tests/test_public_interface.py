"""What a release offers stays: `public_interface.txt` may gain words, and may never lose one.

Run this file to add what is new.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import hdnopt
from hdnopt.cli import app

RECORD = Path(__file__).with_name("public_interface.txt")


def functions():
    for package in ("hdnopt", "hdnopt.models", "hdnopt.report", "hdnopt.solvers"):
        module = importlib.import_module(package)
        for name in module.__all__:
            yield f"python {package}.{name}"
            if inspect.isfunction(value := getattr(module, name)):
                for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                    position = "" if parameter.kind == parameter.KEYWORD_ONLY else f"@{place}"
                    yield f"python {package}.{name} {parameter.name}{position}"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {flag}" for parameter in command.params for flag in parameter.opts)


def classes_in(annotation):
    yield from [annotation] if inspect.isclass(annotation) and not get_args(annotation) else ()
    for argument in get_args(annotation):
        yield from classes_in(argument)


def study_keys(section=hdnopt.Study, path="study"):
    for key, field in section.model_fields.items():
        yield f"key {path} {field.alias or key}"
        for inner in classes_in(field.annotation):
            if issubclass(inner, BaseModel):
                yield from study_keys(inner, f"{path}.{key}")


def result_fields():
    for module in pkgutil.iter_modules(importlib.import_module("hdnopt.analyses").__path__):
        importlib.import_module(f"hdnopt.analyses.{module.name}")
    importlib.import_module("hdnopt.study.examples")
    waiting, seen = [*hdnopt.Result.__subclasses__(), hdnopt.solvers.SolveResult], set()
    while waiting:
        kind = waiting.pop()
        if kind not in seen and dataclasses.is_dataclass(kind) and kind.__module__.startswith("hdnopt."):
            seen.add(kind)
            for field in dataclasses.fields(kind):
                if field.metadata != hdnopt.result.NOT_IN_JSON:
                    yield f"result {kind.__name__} {field.name}"
                    waiting += classes_in(field.type)


def offered():
    return {*functions(), *flags(), *study_keys(), *result_fields()}


def recorded():
    """A line holds a kind, a name, and that name's members."""
    lines = [line.split() for line in RECORD.read_text("utf-8").splitlines()]
    names = {f"{kind} {name}" for kind, name, *_ in lines if kind == "python"}
    return names | {f"{kind} {name} {member}" for kind, name, *members in lines for member in members}


def test_nothing_that_was_offered_is_gone():
    assert sorted(recorded() - offered()) == []


def test_nothing_is_offered_by_accident():
    assert sorted(offered() - recorded()) == []


def test_the_manual_names_every_study_key():
    manual = " ".join(page.read_text("utf-8") for page in (RECORD.parents[1] / "docs").glob("*.md"))
    words = set(re.findall(r"\w+", manual))
    assert [entry for entry in study_keys() if entry.split()[-1] not in words] == []


if __name__ == "__main__":
    members = {}
    for entry in sorted(offered() | recorded()):
        kind, name, *member = entry.split()
        members.setdefault(f"{kind} {name}", []).extend(member)
    RECORD.write_text("".join(f"{' '.join([head, *rest])}\n" for head, rest in members.items()), "utf-8")
