"""Where everything goes in a grid diagram, in points. Hot streams run to the right and cold ones to the left.

Each branch of each stream has a lane. Items are placed from the hot end to the cold end, each as far left as
the lanes that it touches allow, so no line runs through a circle or a label. The two circles of an exchanger
stand one above the other, unless a pinch lies between them or the order of the units is cyclic.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hdnopt.network.types import Branch, Network, Unit
from hdnopt.physics.streams import Stream
from hdnopt.report.text import number, shortened
from hdnopt.targets.summary import Pinch

FONT = 8.0
RADIUS = 9.0
SLANT = 9.0  # the length over which a branch leaves its stream
_CLEARANCE = 2.0
_LINE_ROOM = 5.0  # on either side of a connecting line
_LONGEST_INSIDE = 4  # characters of a name that fit in a circle
_MOST_PINCHES = 4
_AT_PINCH = 1e-3  # K


def text_width(text: str) -> float:
    """A safe estimate for digits and names in the default font."""
    return FONT * sum(
        0.34 if c in ".,:;il " else 0.66 if c < "\u1100" and c not in "MWmw%" else 1 for c in text
    )


def degrees(temperature: float | None) -> str:
    return "" if temperature is None else number(round(temperature, 1))


@dataclass(eq=False)
class Split:
    """A stage with several branches, between `left` and `right`. `mixed` labels the mixer's outlet."""

    hot: bool
    lanes: range
    shares: list[str]
    mixed: str
    ports: list["Port"] = field(default_factory=list)
    left: float | None = None
    right: float = 0.0


@dataclass(eq=False)
class Port:
    """One circle: the side of a unit that lies on a process stream. `region` counts pinches to its left."""

    unit: Unit
    hot: bool
    lane: int
    region: int
    outlet: str
    before: list["Port"]
    split: Split | None
    above: str = ""
    below: str = ""
    is_last: bool = False
    partner: "Port | None" = None
    x: float | None = None

    @cached_property
    def room(self) -> tuple[float, float]:
        """What it needs to the left and to the right of its centre."""
        around = max(RADIUS, text_width(self.above) / 2, text_width(self.below) / 2) + _CLEARANCE
        downstream = max(around, RADIUS + text_width(self.outlet) + 1.5 * _CLEARANCE)
        return (around, downstream) if self.hot else (downstream, around)


@dataclass
class Row:
    """A stream, which is drawn across the regions from `first` to `last`."""

    stream: Stream
    lanes: range
    outlet: float
    first: int
    last: int


class Layout:
    """`borders` are the left edge, each pinch, and the right edge. Lane `gap` parts hot from cold.

    `elsewhere` gives the number of the sheet for each stream that is left off this one.
    """

    def __init__(self, network: Network, least_width: float = 0.0, elsewhere: Mapping[str, int] = {}) -> None:
        self.network, self.elsewhere = network, elsewhere
        self.pinches: Sequence[Pinch] = network.pinches[:_MOST_PINCHES]
        self.names_inside = all(len(unit.name) <= _LONGEST_INSIDE for unit in network.units)
        self.rows: list[Row] = []
        self.ports: list[Port] = []
        self.splits: list[Split] = []
        self._units = {unit.name: unit for unit in network.units}
        self.lane_count = 0
        for hot in (True, False):
            for stream in network.streams:
                if stream.hot == hot and stream.name not in elsewhere:
                    self._add_row(stream)
            if hot:
                self.gap = self.lane_count
                self.lane_count += 1
        self._pair_ports()
        self._free = [0.0] * self.lane_count
        self.borders = [0.0]
        for region in range(len(self.pinches) + 1):
            self._fill(region)
        self._stretch(least_width)

    def _region(self, stream: Stream, temperature: float, lean: float) -> int:
        """The pinches above a temperature. At a pinch itself, a positive `lean` counts as above it."""
        nearest = min(
            stream.segments, key=lambda s: abs(s.supply - temperature) + abs(s.target - temperature)
        )
        shifted = temperature + (-nearest.dt_cont if stream.hot else nearest.dt_cont) + lean * _AT_PINCH
        return sum(shifted < pinch.shifted for pinch in self.pinches)

    def _add_row(self, stream: Stream) -> None:
        stages = [s for s in self.network.topology.get(stream.name, ()) if any(b.units for b in s)]
        lanes = range(self.lane_count, self.lane_count + max(map(len, stages), default=1))
        self.lane_count = lanes.stop
        duties = (sum(self._units[name].duty for b in stage for name in b.units) for stage in stages)
        heats = list(itertools.accumulate(duties, initial=0.0))
        start = len(self.ports)
        before: list[Port] = []
        for position, stage in list(enumerate(stages))[:: 1 if stream.hot else -1]:
            # The stream's own end carries the last temperature.
            outlet = degrees(stream.temperature(heats[position + 1])) if position + 1 < len(stages) else ""
            before = self._add_stage(stream, stage, heats[position], outlet, lanes.start, before)
        if stream.hot and before and before[0].split is None:
            before[0].is_last = True
        outlet_temperature = self.network.outlets[stream.name]
        top, bottom = sorted((stream.supply, outlet_temperature), reverse=True)
        regions = [port.region for port in self.ports[start:]]
        if top - bottom > 2 * _AT_PINCH or not regions:
            regions += [self._region(stream, top, -1), self._region(stream, bottom, 1)]
        self.rows.append(Row(stream, lanes, outlet_temperature, min(regions), max(regions)))

    def _add_stage(
        self, stream: Stream, stage: Sequence[Branch], heat: float, outlet: str, lane: int, before: list[Port]
    ) -> list[Port]:
        """Add a stage's ports from left to right, and return the rightmost. It starts at `heat` (kW)."""
        split = None
        if len(stage) > 1:
            stage = sorted(stage, key=lambda branch: not branch.units)
            shares = [f"{number(100 * b.fraction, 2)}%{'' if b.units else ' bypass'}" for b in stage]
            split = Split(stream.hot, range(lane, lane + len(stage)), shares, outlet)
            self.splits.append(split)
        ends = []
        for offset, branch in enumerate(stage):
            previous = before
            for name in branch.units[:: 1 if stream.hot else -1]:
                unit = self._units[name]
                upstream = sum(self._units[other].duty for other in branch.units[: branch.units.index(name)])
                halfway = stream.temperature(heat + (upstream + unit.duty / 2) / branch.fraction)
                leaving = unit.hot_out if stream.hot else unit.cold_out
                # At the pinch itself, condensing belongs below it and boiling above.
                own = self._region(stream, halfway, -1 if stream.hot else 1)
                region = max([own, *(port.region for port in previous)])
                label = outlet if split is None and name == branch.units[-1] else degrees(leaving)
                previous = [Port(unit, stream.hot, lane + offset, region, label, previous, split)]
                self.ports += previous
                if split:
                    split.ports += previous
            ends += previous if branch.units else []
        return ends

    def _pair_ports(self) -> None:
        units = self.network.units
        several = {
            "heater": len({unit.hot for unit in units if unit.role == "heater"}) > 1,
            "cooler": len({unit.cold for unit in units if unit.role == "cooler"}) > 1,
        }
        hot_ports = {port.unit.name: port for port in self.ports if port.hot}
        for port in self.ports:
            unit = port.unit
            other = unit.cold if port.hot else unit.hot
            alone = unit.role != "exchanger" or other in self.elsewhere
            if not alone and not port.hot:
                port.partner = hot_ports[unit.name]
                port.partner.partner = port
            if (alone or port.hot) and not self.names_inside:
                port.above = shortened(unit.name, 16)
            if alone or not port.hot:
                port.below = number(unit.duty, 3)
            if other in self.elsewhere:
                port.below += (
                    f" {'to' if port.hot else 'from'} {shortened(other, 14)} [{self.elsewhere[other]}]"
                )
            elif several.get(unit.role):
                port.below += f" {shortened(other, 14)}"

    def _fill(self, region: int) -> None:
        """Place the ports between two pinches, and then the border on their right."""
        start = self.borders[-1]
        self._free = [start + _LINE_ROOM] * self.lane_count
        margins = [_LINE_ROOM] * self.lane_count
        for row in self.rows:
            hot_end, cold_end = sorted((row.stream.supply, row.outlet), reverse=True)
            if row.first == region:
                self._free[row.lanes.start] = start + _end_label_room(hot_end)
            if row.last == region:
                margins[row.lanes.start] = _end_label_room(cold_end)
        own = [port for port in self.ports if port.region == region]
        final = [port for port in own if port.is_last and port.partner is None]
        waiting = sorted((port for port in own if port not in final), key=_hottest_first)
        while waiting:
            ready = list(self._ready(waiting)) or [[_on_a_cycle(waiting)]]
            self._place(min(ready, key=self._first_place))
            waiting = [port for port in waiting if port.x is None]
        # The last coolers stand in one column, as far to the right as costs no width.
        end = max(start + 70, *(free + margin for free, margin in zip(self._free, margins, strict=True)))
        latest = min((end - margins[port.lane] - port.room[1] for port in final), default=0.0)
        self._place(final, not_before=latest)
        self.borders.append(max(end, *(self._free[port.lane] + margins[port.lane] for port in final), 0.0))

    def _ready(self, waiting: list[Port]) -> Iterator[list[Port]]:
        for port in filter(_is_next, waiting):
            partner = port.partner
            if partner is None or partner.region != port.region or partner.x is not None:
                yield [port]
            elif port.hot and _is_next(partner):
                yield [port, partner]

    def _rooms(self, ports: list[Port]) -> tuple[dict[int, tuple[float, float]], dict[Split, float]]:
        """What ports need to the left and right on each lane, and how far before them a new split opens."""
        rooms: dict[int, tuple[float, float]] = {}
        for port in ports:
            if port.partner:
                low, high = sorted((port.lane, self.gap))
                rooms |= dict.fromkeys(range(low, high + 1), (_LINE_ROOM, _LINE_ROOM))
        rooms |= {port.lane: port.room for port in ports}
        leads = {}
        for split in (port.split for port in ports if port.split and port.split.left is None):
            outside, inside = _end_room(split, left=True)
            leads[split] = inside + max(rooms.get(lane, (0.0, 0.0))[0] for lane in split.lanes)
            for lane in split.lanes:
                rooms[lane] = (outside + leads[split], rooms.get(lane, (0.0, 0.0))[1])
        return rooms, leads

    def _first_place(self, ports: list[Port]) -> float:
        """The first position at which the ports' lanes, and those that their line crosses, are free."""
        rooms, _ = self._rooms(ports)
        return max((self._free[lane] + left for lane, (left, _) in rooms.items()), default=0.0)

    def _place(self, ports: list[Port], not_before: float = 0.0) -> None:
        x = max(self._first_place(ports), not_before)
        rooms, leads = self._rooms(ports)
        for lane, (_, right) in rooms.items():
            self._free[lane] = x + right
        for split, lead in leads.items():
            split.left = x - lead
        for port in ports:
            port.x = x
            if port.split and all(other.x is not None for other in port.split.ports):
                outside, inside = _end_room(port.split, left=False)
                port.split.right = max(self._free[lane] for lane in port.split.lanes) + inside
                for lane in port.split.lanes:
                    self._free[lane] = port.split.right + outside

    def _stretch(self, least_width: float) -> None:
        factor = max(least_width / self.borders[-1], 1.0)
        self.borders = [factor * x for x in self.borders]
        for port in self.ports:
            port.x = factor * (port.x or 0.0)
        for split in self.splits:
            split.left, split.right = factor * (split.left or 0.0), factor * split.right


def _end_label_room(temperature: float) -> float:
    """For the bold temperature at a stream's end."""
    return 1.1 * text_width(degrees(temperature)) + 3 * _CLEARANCE


def _end_room(split: Split, left: bool) -> tuple[float, float]:
    """The room outside and inside one end of a split: shares at the splitter, a temperature at the mixer."""
    if split.hot == left:
        return _CLEARANCE, SLANT + max(map(text_width, split.shares)) + _CLEARANCE
    return text_width(split.mixed) + 2 * _CLEARANCE, SLANT


def _hottest_first(port: Port) -> tuple[bool, float]:
    unit = port.unit
    return port.partner is not None, -sum(
        t or 0.0 for t in (unit.hot_in, unit.hot_out, unit.cold_in, unit.cold_out)
    )


def _is_next(port: Port) -> bool:
    return all(other.x is not None for other in port.before)


def _on_a_cycle(waiting: list[Port]) -> Port:
    """When every port waits for another, follow the waiting until it comes round: that one must go alone."""
    port, seen = waiting[0], set()
    while True:
        while not _is_next(port):
            port = next(other for other in port.before if other.x is None)
        if port in seen or port.partner is None:
            return port
        seen.add(port)
        port = port.partner
