"""Make streams of rows: join the segments, and give each stream a name of its own."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

from hdnopt.physics.streams import Kind, Segment, Stream
from hdnopt.study.rows import StreamRow

_DECIMALS = 7  # temperatures that agree this far join


def join_segments(rows: Sequence[StreamRow], dt_min: float | None) -> tuple[Stream, ...]:
    """Rows of one zone and name whose temperatures join, in any order, become one stream.

    Rows with no heat are left out. The streams keep the order of their first rows.
    """
    namesakes: dict[tuple[str | None, str, Kind], list[int]] = defaultdict(list)
    segments = [Segment(row.supply, row.target, row.heat, row.h, row.contribution(dt_min)) for row in rows]
    for index, row in enumerate(rows):
        if segments[index].duty:
            namesakes[row.zone, row.name, row.side].append(index)
    streams: dict[int, Stream] = {}
    for (zone, name, side), group in namesakes.items():
        if len(group) == 1:
            row = rows[group[0]]
            streams[group[0]] = Stream(name, side, (segments[group[0]],), zone, row.soft, row.x, row.y)
            continue
        for chain in _chains(group, segments, side):
            soft = any(rows[index].soft for index in chain)
            placed = next((rows[index] for index in chain if rows[index].x is not None), rows[chain[0]])
            parts = tuple(segments[index] for index in chain)
            streams[min(chain)] = Stream(name, side, parts, zone, soft, placed.x, placed.y)
    return _with_unique_names([streams[first] for first in sorted(streams)])


def _chains(group: list[int], segments: list[Segment], side: Kind) -> list[list[int]]:
    """Walk the segments in the direction of flow, and hang each on a chain that ends where it starts."""

    def along_flow(index: int) -> tuple[float, bool]:
        supply = round(segments[index].supply, _DECIMALS)
        return -supply if side == "hot" else supply, not segments[index].isothermal

    chains: list[list[int]] = []
    ending_at: dict[float, deque[list[int]]] = defaultdict(deque)
    for index in sorted(group, key=along_flow):
        waiting = ending_at[round(segments[index].supply, _DECIMALS)]
        if not waiting:
            chains.append([])
            waiting.append(chains[-1])
        chain = waiting.popleft()
        chain.append(index)
        ending_at[round(segments[index].target, _DECIMALS)].append(chain)
    return chains


def _with_unique_names(streams: list[Stream]) -> tuple[Stream, ...]:
    """A name used in several zones becomes `zone/name`; one that still repeats gains `(2)`, `(3)`, ..."""
    taken = {stream.name for stream in streams}
    if len(taken) == len(streams):
        return tuple(streams)
    zones = Counter(name for name, _ in {(stream.name, stream.zone) for stream in streams})
    uses: Counter[str] = Counter()
    for index, stream in enumerate(streams):
        stem = f"{stream.zone}/{stream.name}" if zones[stream.name] > 1 and stream.zone else stream.name
        uses[stem] += 1
        name = stem if uses[stem] == 1 else f"{stem} ({uses[stem]})"
        while name != stream.name and name in taken:
            uses[stem] += 1
            name = f"{stem} ({uses[stem]})"
        taken.add(name)
        streams[index] = replace(stream, name=name)
    return tuple(streams)
