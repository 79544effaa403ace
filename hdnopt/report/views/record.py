"""A result that names no view, such as a solver's, shown from its `to_dict()`."""

import re
from typing import Any

from hdnopt.report.view import Fact, Table, View


def view(result: Any) -> View:
    facts, notes, tables = [], [], []
    for key, value in result.to_dict().items():
        label = key.replace("_", " ").capitalize()
        if key == "message":
            notes += [value] if value else []
        elif isinstance(value, dict):
            tables.append(Table(label, ("Name", "Value"), list(value.items())))
        elif not isinstance(value, list):
            facts.append(Fact(label, value))
        elif value and all(isinstance(entry, dict) for entry in value):
            rows = [[entry.get(name) for name in value[0]] for entry in value]
            tables.append(Table(label, list(value[0]), rows))
    title = " ".join(re.findall("[A-Z][a-z]*", type(result).__name__)).capitalize()
    return View(title or "Result", facts, notes, tables=tables)
