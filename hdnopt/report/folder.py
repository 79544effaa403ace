"""The three files of a report."""

import json
from pathlib import Path
from typing import Any

from hdnopt.files import write_whole
from hdnopt.report.page import page
from hdnopt.report.view import view_of
from hdnopt.report.workbook import workbook
from hdnopt.result import plain


def write_report(results: Any, folder: str | Path) -> list[Path]:
    """Write report.html, results.json and results.xlsx for the results of a run, or for any one result."""
    paths = [Path(folder) / name for name in ("report.html", "results.json", "results.xlsx")]
    html, numbers, sheets = paths
    # The numbers go first, so that nothing in the drawing can lose the outcome of a long search.
    # The second `plain` serves results from outside, whose own `to_dict` may leave an infinity in.
    write_whole(numbers, json.dumps(plain(plain(results)), allow_nan=False, indent=1) + "\n")
    view = view_of(results)
    write_whole(html, page(view))
    write_whole(sheets, workbook(view))
    return paths
