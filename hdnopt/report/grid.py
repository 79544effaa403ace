"""The grid diagram of a heat exchanger network."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from hdnopt.network.types import Network
from hdnopt.report import style
from hdnopt.report.grid_layout import FONT, RADIUS, SLANT, Layout, Port, Row, Split, degrees, text_width
from hdnopt.report.text import number, shortened
from hdnopt.report.view import Figure

#: Names of units, or each name with the words that the legend gives to its mark.
Highlight = Collection[str] | Mapping[str, str]

_ONE_SHEET = 44  # streams
_WIDEST = 20  # inches
_SHEET_SIZES = (22, 16, 12)  # streams on each of several sheets: the first that fits
_PAGE_WIDTH = 720.0  # points
_COLUMN = 38.0  # the least for each of the columns CP and duty
_CHANNEL = 7.0  # between the level stretches of exchangers whose circles stand apart
_LEGEND_LINE = 20.0
_MARKS = (style.HIGHLIGHT, "#7fd0a0", "#c3a3e6", "#8fc6f2", "#f4a6a0")
_FILL = {"exchanger": "white", "heater": "#f9d9b0", "cooler": "#bfe6ea"}
_CAPTION = (
    "Hot streams run to the right and cold streams to the left. Temperatures (°C) stand above the lines, "
    "and each unit's duty (kW) below it."
)


def grid_figure(network: Network, title: str = "Grid diagram", highlight: Highlight = ()) -> Figure:
    """The whole diagram as one figure of the size that it needs. Its `draw` fits it to any axes."""
    return _figure(_Diagram(network, highlight, {}), title)


def grid_figures(network: Network, title: str = "Grid diagram", highlight: Highlight = ()) -> list[Figure]:
    """The diagram as one figure if that is legible on a page, and otherwise as several sheets."""
    streams = len(network.streams)
    counts = [math.ceil(streams / size) for size in _SHEET_SIZES]
    for count in sorted({1, *counts} if streams <= _ONE_SHEET else set(counts)):
        sheets = _sheets(network, count)
        figures = [
            _figure(
                _Diagram(
                    network, highlight, {name: other for name, other in sheets.items() if other != sheet}
                ),
                f"{title}, sheet {sheet} of {count}" if count > 1 else title,
            )
            for sheet in range(1, count + 1)
        ]
        if all(figure.size[0] <= _WIDEST for figure in figures):
            break
    return figures


def _sheets(network: Network, count: int) -> dict[str, int]:
    """A sheet for each stream. A sheet grows by the stream that has most exchangers with those on it."""
    partners: dict[str, list[str]] = {stream.name: [] for stream in network.streams}
    for unit in network.units:
        if unit.role == "exchanger":
            partners[unit.hot].append(unit.cold)
            partners[unit.cold].append(unit.hot)
    sheets: dict[str, int] = {}
    for sheet in range(1, count + 1):
        links = {name: 0 for name in partners if name not in sheets}
        for _ in range(math.ceil(len(links) / (count - sheet + 1))):
            name = max(links, key=lambda name: (links[name], -len(partners[name])))
            sheets[name] = sheet
            del links[name]
            for other in filter(links.__contains__, partners[name]):
                links[other] += 1
    return sheets


def _figure(diagram: "_Diagram", title: str) -> Figure:
    network, layout, caption = diagram.network, diagram.layout, _CAPTION
    if layout.splits:
        caption += " A percentage is a branch's share of the flow."
    if layout.elsewhere:
        caption += " A number in brackets is the sheet that has the exchanger's other side."
    if any(port.unit.cross_pinch for port in layout.ports):
        caption += " Each circle stands on the side of the pinch where it exchanges most of its heat."
    if len(network.pinches) > len(layout.pinches):
        caption += f" The hottest {len(layout.pinches)} of {len(network.pinches)} pinches are shown."
    return Figure(title, diagram.draw, (diagram.width / 72, diagram.height / 72), caption)


class _Diagram:
    """Coordinates are points: x from the left end of the streams, and y downwards from the top."""

    def __init__(self, network: Network, highlight: Highlight, elsewhere: Mapping[str, int]) -> None:
        self.network = network
        self.marks = highlight if isinstance(highlight, Mapping) else dict.fromkeys(highlight, "Highlighted")
        meanings = dict.fromkeys(self.marks.values())
        self.mark_colours = {text: _MARKS[rank % len(_MARKS)] for rank, text in enumerate(meanings)}
        self.names = {s.name: shortened(s.name, 28) + " (soft)" * s.soft for s in network.streams}
        self.left = 1.3 * max(map(text_width, self.names.values()), default=0.0) + 14
        duties = (text_width(number(stream.duty, 4)) for stream in network.streams)
        self.column = max(_COLUMN, max(duties, default=0.0) + 8)
        margins = self.left + 2 * self.column + 4
        self.layout = Layout(network, _PAGE_WIDTH - margins, elsewhere)
        self.width = self.layout.borders[-1] + margins
        self.channels = self._channels()
        self.y = self._lane_heights()
        self.bottom = self.y[-1] + 24
        self.legend = self._legend_entries()
        self.height = max((y for *_, y in self.legend), default=self.bottom) + 14

    def _channels(self) -> dict[str, int]:
        """A level for each exchanger whose circles stand apart; those that do not overlap share one."""
        spans = [
            (sorted((port.x or 0.0, port.partner.x or 0.0)), port.unit.name)
            for port in self.layout.ports
            if port.hot and port.partner and port.x != port.partner.x
        ]
        ends: list[float] = []
        channels = {}
        for (start, end), name in sorted(spans):
            level = next((level for level, taken in enumerate(ends) if taken < start), len(ends))
            ends[level : level + 1] = [end]
            channels[name] = level
        return channels

    def _lane_heights(self) -> list[float]:
        layout = self.layout
        above = {port.lane for port in layout.ports if port.above}
        below = {port.lane for port in layout.ports if port.below}
        half = 16.0 if layout.lane_count <= 16 else 12.0
        heights, y = [], 28.0
        for lane in range(layout.lane_count):
            if lane == layout.gap:
                heights.append(y + _CHANNEL)
                y += _CHANNEL * (max(self.channels.values(), default=0) + 2)
            else:
                heights.append(y + half + 10 * (lane in above))
                y = heights[-1] + half + (9 if lane in below else 0)
        return heights

    def _legend_entries(self) -> list[tuple[str, str, float, float]]:
        """Text, colour and place of each entry."""
        entries = []
        for role, colour in _FILL.items():
            own = [unit for unit in self.network.units if unit.role == role]
            sources = {unit.hot if role == "heater" else unit.cold for unit in own}
            named = role != "exchanger" and len(sources) == 1
            if own:
                entries.append(
                    (role.title() + (f" ({shortened(sources.pop(), 24)})" if named else ""), colour)
                )
        entries += [(shortened(text, 60), colour) for text, colour in self.mark_colours.items()]
        placed, x, y = [], 6.0, self.bottom + (30 if self.layout.pinches else 14)
        for text, colour in entries:
            if x + text_width(text) + 12 > self.width - self.left:
                x, y = 6.0, y + _LEGEND_LINE
            placed.append((text, colour, x, y))
            x += text_width(text) + 30
        return placed

    def draw(self, ax: Any) -> None:
        from hdnopt.report.sketch import Sketch

        sketch = Sketch(ax, -self.left, self.width, self.height)
        right = self.layout.borders[-1]
        for column, heading in enumerate(("CP\nkW/K", "Duty\nkW"), start=1):
            sketch.text(heading, right + column * self.column, 16, ha="right", color=style.MUTED)
        for pinch, x in zip(self.layout.pinches, self.layout.borders[1:], strict=False):
            sketch.line([(x, 24), (x, self.bottom)], style.MUTED, 1.0, dashed=True)
            sketch.text(f"Pinch\n{degrees(pinch.hot)} °C", x, 12, weight="bold")
            sketch.text(f"{degrees(pinch.cold)} °C", x, self.bottom + 8, weight="bold")
        for row in self.layout.rows:
            self._draw_row(sketch, row)
        for split in self.layout.splits:
            self._draw_split(sketch, split)
        for port in self.layout.ports:
            self._draw_port(sketch, port)
        for text, colour, x, y in self.legend:
            sketch.circle(x, y, 5.5, colour, style.INK if colour in _FILL.values() else "none")
            sketch.text(text, x + 10, y, ha="left", color=style.MUTED)
        sketch.finish()

    def _draw_row(self, sketch: Any, row: Row) -> None:
        stream, borders, y = row.stream, self.layout.borders, self.y[row.lanes.start]
        colour = style.SIDE[stream.kind]
        left, right = borders[row.first], borders[row.last + 1]
        sketch.text(self.names[stream.name], -8, y, size=FONT + 1, ha="right", weight="bold", color=colour)
        sketch.line([(0, y), (borders[-1], y)], style.FAINT, 0.6, layer=0)
        tail, tip, back = (left, right, -8) if stream.hot else (right, left, 8)
        sketch.line([(tail, y), (tip + back, y)], colour, 1.6)
        sketch.polygon([(tip, y), (tip + back, y - 3.2), (tip + back, y + 3.2)], colour)
        ends = (stream.supply, row.outlet) if stream.hot else (row.outlet, stream.supply)
        for temperature, x, side in zip(ends, (left + 3, right - 3), ("left", "right"), strict=True):
            sketch.text(degrees(temperature), x, y - 9, ha=side, weight="bold", color=colour)
        first = stream.segments[0]
        capacity = "varies" if len(stream.segments) > 1 else "latent" if first.isothermal else first.cp
        for column, value in enumerate((capacity, stream.duty), start=1):
            sketch.text(
                number(value, 4), borders[-1] + column * self.column, y, ha="right", color=style.MUTED
            )

    def _draw_split(self, sketch: Any, split: Split) -> None:
        colour = style.HOT if split.hot else style.COLD
        left, right, trunk = split.left or 0.0, split.right, self.y[split.lanes.start]
        for lane, share in zip(split.lanes, split.shares, strict=True):
            y = self.y[lane]
            if y != trunk:
                sketch.line(
                    [(left, trunk), (left + SLANT, y), (right - SLANT, y), (right, trunk)], colour, 1.2
                )
            x, side = (left + SLANT, "left") if split.hot else (right - SLANT, "right")
            sketch.text(share, x, y - 7, size=FONT - 0.5, ha=side, style="italic", color=style.MUTED)
        for x in (left, right):
            sketch.circle(x, trunk, 2.0, colour, "none")
        x, side = (right + 3, "left") if split.hot else (left - 3, "right")
        sketch.text(split.mixed, x, trunk - 7, ha=side, color=colour)

    def _draw_port(self, sketch: Any, port: Port) -> None:
        unit, x, y = port.unit, port.x or 0.0, self.y[port.lane]
        mark = self.mark_colours[self.marks[unit.name]] if unit.name in self.marks else None
        if port.hot and port.partner:
            other = port.partner.x
            level = self.y[self.layout.gap] + _CHANNEL * self.channels.get(unit.name, 0)
            bend = [(x, level), (other, level)] if other != x else []
            path = [(x, y), *bend, (other, self.y[port.partner.lane])]
            sketch.line(path, style.INK, 0.9, layer=2)
        if mark:
            sketch.circle(x, y, RADIUS + 2.2, mark, "none")
        sketch.circle(x, y, RADIUS, _FILL[unit.role], style.INK)
        if self.layout.names_inside:
            sketch.text(
                unit.name, x, y, size=min(7.5, 7.5 * (2 * RADIUS - 0.5) / (text_width(unit.name) + 2))
            )
        sketch.text(port.above, x, y - RADIUS - 7.5)
        sketch.text(port.below, x, y + RADIUS + 7.5, weight="bold", size=FONT - 0.5)
        if port.hot:
            sketch.text(port.outlet, x + RADIUS + 2.5, y - 7, ha="left", color=style.HOT)
        else:
            sketch.text(port.outlet, x - RADIUS - 2.5, y - 7, ha="right", color=style.COLD)
