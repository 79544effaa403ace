"""A view as HTML: a whole page that needs no other file, or a fragment for a notebook."""

import functools
import hashlib
import itertools
from typing import Any

import jinja2
from markupsafe import Markup

from hdnopt._version import VERSION
from hdnopt.report.figures import inline_svg
from hdnopt.report.text import as_text, number, printable, split_unit
from hdnopt.report.view import Figure, View, view_of

_PAGE_ROWS = 1000
_NOTEBOOK_ROWS = 60


def page(view: View) -> str:
    """The same view always gives the same bytes."""
    return _render("page.html", view, _PAGE_ROWS, "report")


def fragment(result: Any) -> str:
    """HTML for a notebook cell, with styles that reach nothing outside it."""
    view = view_of(result)
    # Ids are shared by all cells of a notebook. Matplotlib's own part of an id hashes what it defines.
    prefix = "hdnopt" + hashlib.sha256(ascii(view.title).encode()).hexdigest()[:6]
    return _render("fragment.html", view, _NOTEBOOK_ROWS, prefix)


def _render(template: str, view: View, most_rows: int, prefix: str) -> str:
    figures, tables = itertools.count(1), itertools.count(1)
    positions = {id(part): position for position, part in enumerate(view.walk())}

    def svg(figure: Figure, position: int) -> Markup:
        return Markup(inline_svg(figure, f"{prefix}-figure{position}"))

    return (
        _templates()
        .get_template(template)
        .render(
            view=view,
            version=VERSION,
            most_rows=most_rows,
            svg=svg,
            anchor=lambda part: f"{prefix}-section{positions[id(part)]}",
            next_figure=figures.__next__,
            next_table=tables.__next__,
        )
    )


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hdnopt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=number, as_text=as_text, split_unit=split_unit)
    return templates
