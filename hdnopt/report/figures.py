"""Figures on matplotlib axes, as SVG and as image files. Only `plot` without axes touches pyplot."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text

from hdnopt.errors import InputError
from hdnopt.files import write_whole
from hdnopt.report import style
from hdnopt.report.text import number, printable
from hdnopt.report.view import Figure, view_of

_DOTS_PER_INCH = 130
_MOST_DOTS = 8000  # along one side of an image
_LARGEST_WINDOW = 16  # inches


def figures_of(result: Any) -> list[Figure]:
    return [figure for part in view_of(result).walk() for figure in part.figures]


def plot(result: Any, ax: Any = None, figure: int | str = 0) -> Any:
    """Draw one of a result's figures, chosen by position or by title, and return the axes."""
    chosen = _choose(figures_of(result), figure)
    with _house_style():
        if ax is None:
            from matplotlib import pyplot

            shrink = min(_LARGEST_WINDOW / max(chosen.size), 1.0)
            ax = pyplot.figure(figsize=[side * shrink for side in chosen.size], layout="constrained").gca()
            ax.set_title(chosen.title)
        _draw(chosen, ax)
    return ax


def save_figures(result: Any, folder: str | Path, suffix: str = "png") -> list[Path]:
    """Write each figure of a result to a file of its own: `png`, `svg` or `pdf`."""
    paths = []
    for position, figure in enumerate(figures_of(result), start=1):
        words = "-".join(re.findall("[a-z0-9]+", figure.title.lower()))[:60]
        paths.append(Path(folder) / f"{position:02}-{words}.{suffix}")
        write_whole(paths[-1], _image(figure, suffix))
    return paths


def inline_svg(figure: Figure, prefix: str) -> str:
    """The figure as an `<svg>` element whose ids start with `prefix`, so that several can share a page."""
    undated = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    svg = _image(figure, "svg", metadata=undated).decode()
    svg = re.sub(r"<defs>\s*<style.*?</style>\s*</defs>", "", svg[svg.index("<svg") :], count=1, flags=re.S)

    def tidy(found: re.Match[str]) -> str:
        tag = re.sub(r'^<g id="[^"]*"', "<g", " ".join(found[0].split()))
        tag = re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}-", tag)
        tag = re.sub(r' xmlns(:xlink)?="[^"]*"', "", tag)
        if tag.startswith(("<path", "<use")):
            tag = re.sub(r"(?<=[ \"-])(\d+\.\d\d)\d+", r"\1", tag)
        return tag

    # Users' text holds no `<` here, so the pattern sees matplotlib's own tags alone.
    return printable(re.sub(r"<[^>]*>", tidy, re.sub(r">\n *<", "><", svg)), keep_lines=True)


def _image(figure: Figure, suffix: str, **options: Any) -> bytes:
    with _house_style():
        canvas = Canvas(figsize=figure.size, layout="constrained")
        _draw(figure, canvas.add_subplot())
        image = io.BytesIO()
        dots = min(_DOTS_PER_INCH, _MOST_DOTS / max(figure.size))
        canvas.savefig(image, format=suffix, dpi=dots, **options)
    return image.getvalue()


def _choose(figures: list[Figure], wanted: int | str) -> Figure:
    if isinstance(wanted, str):
        exact = [figure for figure in figures if figure.title.lower() == wanted.lower()]
        found = exact or [figure for figure in figures if wanted.lower() in figure.title.lower()]
    else:
        found = [figures[wanted]] if -len(figures) <= wanted < len(figures) else []
    if not found:
        titles = ", ".join(repr(figure.title) for figure in figures) or "none"
        raise InputError(f"there is no figure {wanted!r}; this result has {titles}")
    return found[0]


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    own: dict[Any, Any] = {
        "axes.prop_cycle": mpl.rcsetup.cycler(color=style.SERIES),
        "svg.hashsalt": "hdnopt",
    }
    with mpl.rc_context(style.SETTINGS | own), warnings.catch_warnings():
        # The SVG keeps text as text, so the browser supplies the scripts that matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def _draw(figure: Figure, ax: Any) -> None:
    """Draw, then make all text literal: a name with `$` in it is no formula."""
    before = set(ax.figure.axes) - {ax}
    figure.draw(ax)
    for axes in set(ax.figure.axes) - before:
        for axis in (axes.xaxis, axes.yaxis):
            _plain_ticks(axis)
        for text in axes.findobj(Text):
            text.set(parse_math=False, text=printable(text.get_text(), keep_lines=True))


def _plain_ticks(axis: Any) -> None:
    """Thousands separators in place of matplotlib's offsets and its powers of ten, which are formulas."""
    if isinstance(axis.get_major_formatter(), ticker.ScalarFormatter | ticker.LogFormatter):
        axis.set_major_formatter(_Ticks())
        # Matplotlib spaces ticks for labels of about four characters.
        long_labels = max(abs(axis.get_view_interval())) >= 1e5
        if axis.axis_name == "x" and long_labels and isinstance(axis.get_major_locator(), ticker.AutoLocator):
            axis.get_major_locator().set_params(nbins=5)
    if isinstance(axis.get_minor_formatter(), ticker.LogFormatter):
        axis.set_minor_formatter(_MinorLogTicks(labelOnlyBase=False))


class _Ticks(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = self.axis.get_view_interval()  # type: ignore[union-attr]
        linear = self.axis.get_scale() == "linear"  # type: ignore[union-attr]
        return self.fix_minus(number(0 if linear and abs(x) < 1e-9 * abs(high - low) else x, 9))


class _MinorLogTicks(ticker.LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x) if super().__call__(x, pos) else ""
