"""Readable names for the units that a method has found."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hdnopt.network.types import Branch, Design
from hdnopt.physics.streams import Stream


def with_readable_names(design: Design, streams: Sequence[Stream]) -> Design:
    """Name exchangers E1.., heaters Q1.. and coolers K1.., in the order in which the streams meet them."""
    process = {stream.name for stream in streams}
    matches = {match.name: match for match in design.units}
    counts: Counter[str] = Counter()
    names: dict[str, str] = {}
    for stream in sorted(streams, key=lambda stream: not stream.hot):
        for stage in design.topology.get(stream.name, ()):
            for old in (name for branch in stage for name in branch.units if name not in names):
                match = matches[old]
                letter = "Q" if match.hot not in process else "K" if match.cold not in process else "E"
                counts[letter] += 1
                names[old] = f"{letter}{counts[letter]}"
    return renamed(design, names)


def renamed(design: Design, names: Mapping[str, str]) -> Design:
    """The design with new names for its units, which are listed by name."""
    units = [replace(match, name=names.get(match.name, match.name)) for match in design.units]
    units.sort(key=lambda match: (match.name[:1] == "K", match.name[:1], len(match.name), match.name))
    topology = {
        stream: [
            [Branch(b.fraction, tuple(names[name] for name in b.units)) for b in stage] for stage in stages
        ]
        for stream, stages in design.topology.items()
    }
    return Design(units, topology)
