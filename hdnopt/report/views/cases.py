"""The list of bundled cases."""

from typing import Any

from hdnopt.report.view import Table, View


def view(listing: Any) -> View:
    rows = [(case.name, ", ".join(case.analyses) or case.title, case.source or "") for case in listing.cases]
    table = Table("Cases", ("Name", "Analyses", "Source"), rows)
    return View("Bundled cases", notes=["Copy one here with: hdnopt example NAME"], tables=[table])
