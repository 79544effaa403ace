"""A drawing measured in points, whose text and lines grow and shrink with the axes that hold it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.patches import Circle

from hdnopt.report import style

Points = Sequence[tuple[float, float]]


class Sketch(Artist):
    """Collects shapes, y downwards, and adds them to the axes in a few batches when it is finished."""

    zorder = -1

    def __init__(self, ax: Any, left: float, width: float, height: float) -> None:
        super().__init__()
        self._ax = ax
        self._lines: dict[tuple[int, str, float, bool], list[Points]] = defaultdict(list)
        self._circles: list[Circle] = []
        self._polygons: list[tuple[Points, str]] = []
        self._sized: list[tuple[Any, float]] = []
        ax.set(xlim=(left, left + width), ylim=(height, 0), aspect="equal")
        ax.set_axis_off()

    def line(self, points: Points, colour: str, width: float, dashed: bool = False, layer: int = 1) -> None:
        self._lines[layer, colour, width, dashed].append(points)

    def circle(self, x: float, y: float, radius: float, fill: str, edge: str) -> None:
        self._circles.append(Circle((x, y), radius, facecolor=fill, edgecolor=edge))

    def polygon(self, points: Points, colour: str) -> None:
        self._polygons.append((points, colour))

    def text(self, text: str, x: float, y: float, size: float = 8.0, **looks: Any) -> None:
        if text:
            defaults = {"ha": "center", "va": "center_baseline", "color": style.INK, "zorder": 5}
            if "\n" in text:
                defaults["va"] = "center"
            written = self._ax.text(x, y, text, size=size, clip_on=True, in_layout=False, **defaults | looks)
            self._sized.append((written.set_fontsize, size))

    def finish(self) -> None:
        for (layer, colour, width, dashed), paths in self._lines.items():
            dashes = "--" if dashed else "-"
            self._add(LineCollection(paths, colors=colour, linestyles=dashes, zorder=layer), width)
        outlines, colours = [points for points, _ in self._polygons], [c for _, c in self._polygons]
        self._add(PolyCollection(outlines, facecolors=colours, zorder=3), 0.0)
        self._add(PatchCollection(self._circles, match_original=True, zorder=4), 0.9)
        self._ax.add_artist(self)

    def _add(self, shapes: Any, width: float) -> None:
        self._ax.add_collection(shapes, autolim=False)
        self._sized.append((shapes.set_linewidth, width))

    def draw(self, renderer: Any) -> None:
        """Drawn first of all, once the size of the axes is known: sets the size of everything else."""
        (start, _), (end, _) = self._ax.transData.transform([(0, 0), (1, 0)])
        scale = abs(end - start) / renderer.points_to_pixels(1.0)
        for resize, size in self._sized:
            resize(size * scale)
