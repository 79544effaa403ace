"""The list of bundled cases."""

from typing import Any

from hdnopt.report.view import Table, View


def view(listing: Any) -> View:
    networks = [case for case in listing.cases if case.analyses == ("targets", "synthesis")]
    others = [case for case in listing.cases if case not in networks]
    studies = [(case.name, case.title, ", ".join(case.analyses)) for case in others]
    tables = [
        Table("Network benchmarks", ("Name", "Source"), [(case.name, case.source) for case in networks]),
        Table("Studies", ("Name", "Title", "Analyses"), studies),
    ]
    return View("Bundled cases", notes=["Copy one here with: hdnopt example NAME"], tables=tables)
