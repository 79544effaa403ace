"""What `hdnopt example NAME` wrote, and what to do with it."""

from typing import Any

from hdnopt.report.view import Fact, View


def view(copied: Any) -> View:
    step = "Fill it in, and then run" if copied.study.endswith(".xlsx") else "Run it with"
    return View(copied.name, [Fact("Wrote", ", ".join(copied.files))], [f"{step}: hdnopt run {copied.study}"])
