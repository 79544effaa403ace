"""Variants of streams, and the tables from which the compiled scan scores their combinations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from hdnopt.physics.exergy import entropy_of_heat, exergy_of_heat, petela_factor
from hdnopt.physics.streams import ZERO_CELSIUS, Stream
from hdnopt.study.sections.site import Objective
from hdnopt.targets import variant_kernel as kernel
from hdnopt.targets.cascade import Floats, accumulate
from hdnopt.targets.heat import SegmentTable
from hdnopt.targets.solar import collector_of, solar_fluid
from hdnopt.targets.surroundings import Surroundings

#: What each change adds to the scaled objective, so that among equals the fewest changes win.
PENALTY = 1e-11


class Change(NamedTuple):
    """A stream's `shift` as a share of its span, and the change of its `flow` as a share."""

    shift: float
    flow: float


def altered(stream: Stream, change: Change) -> Stream:
    """The stream with all its temperatures moved together, and its duty in step with its flow."""
    kelvin = change.shift * abs(stream.supply - stream.target)
    segments = (
        replace(
            part, supply=part.supply + kelvin, target=part.target + kelvin, duty=part.duty * (1 + change.flow)
        )
        for part in stream.segments
    )
    return replace(stream, segments=tuple(segments))


class Space:
    """All combinations of some streams' changes, beside streams that stay as they are.

    Values are in units of `scale`, which is kW, or money a year for the utility cost.
    """

    def __init__(
        self,
        fixed: Sequence[Stream],
        alterable: Sequence[Stream],
        changes: Sequence[Sequence[Change]],
        objective: Objective,
        around: Surroundings,
        duty: float,
    ) -> None:
        self.changes = changes
        self.counts = [len(own) for own in changes]
        dearest = max((abs(utility.price) for utility in around.utilities), default=0.0) or 1.0
        self.scale = duty * dearest if objective == "utility_cost" else duty

        # The fixed streams together are one more stream, with one variant.
        slots = [(row, column) for row, own in enumerate(changes) for column in range(len(own))]
        variants = [altered(alterable[row], changes[row][column]) for row, column in slots]
        table = SegmentTable.of([*variants, *fixed])
        table = table._replace(stream=np.minimum(table.stream, len(slots)), duty=table.duty / duty)
        owned = [table.stream == index for index in range(len(slots) + 1)]

        sun = around.built_field if objective == "total_destruction" else None
        fluid = [solar_fluid(table, sun, around)] if sun and sun.supply is not None else []
        both = table.plus([utility.as_stream(1.0) for utility in (*around.utilities, *fluid)])
        loads = (np.where(both.stream == i, both.sign * both.duty, 0.0) for i in range(len(slots)))
        process = np.arange(len(both.duty)) < len(table.duty)
        rest = np.where(process & (both.stream == len(slots)), both.sign * both.duty, 0.0)
        others = np.eye(len(both.duty) - len(table.duty), len(both.duty), len(table.duty)) * both.sign
        _, flows = accumulate(*both.shifted(), *loads, rest, *others)
        shares = flows[len(owned) :]

        totals = [_totals(table.where(own), around) for own in owned]
        for row, (stream, variant) in zip(totals, slots, strict=False):
            row[kernel.PENALTY] = PENALTY * np.count_nonzero(changes[stream][variant])
        temperatures, curves = np.zeros(0), [np.zeros(0)] * len(owned)
        if objective == "recovery_destruction":
            temperatures, curves = _composite_parts(table, owned)

        def by_slot(rows: Sequence[Floats]) -> Floats:
            placed = np.zeros((len(changes) + 1, max(self.counts), len(rows[0])))
            placed[tuple(np.transpose([*slots, (len(changes), 0)]))] = rows[: len(owned)]
            return placed

        counts = np.array([*self.counts, 1], dtype=np.int64)
        self._tables = kernel.Tables(counts, by_slot(flows), by_slot(totals), by_slot(curves), temperatures)
        solar, solar_given = np.zeros(5), shares.pop() if fluid else np.ones(len(flows[0]))
        if sun and sun.dni and sun.area:
            collector, size = collector_of(sun), sun.area / 1000 / duty
            solar[:3] = size * collector.eta0 * sun.dni, size * collector.a1, size * collector.a2
            solar[3] = (fluid[0].supply + fluid[0].target) / 2 + ZERO_CELSIUS if fluid else 0.0
            solar[4] = size * sun.dni * petela_factor(around.ambient, sun.sun_temperature)
        self._plant = kernel.Plant(
            get_args(Objective).index(objective),
            around.ambient + ZERO_CELSIUS,
            bool(around.utilities),
            *_utility_problem(around, shares, len(flows[0]), dearest),
            solar,
            solar_given,
        )

    def scan(self, choice: Sequence[int], free: Sequence[int], threshold: float = np.inf) -> Floats:
        """The value of each combination of the `free` streams' variants, with the others at `choice`.

        Only values below `threshold` are sure to be within reach of the listed utilities.
        """
        chosen, turning = np.array([*choice, 0], dtype=np.int64), np.array(free, dtype=np.int64)
        return kernel.scan(self._tables, self._plant, chosen, turning, float(threshold))

    def choice_at(self, choice: Sequence[int], free: Sequence[int], index: Any) -> tuple[int, ...]:
        """The combination behind one of the values of `scan`."""
        digits = dict(zip(free, np.unravel_index(index, [self.counts[i] for i in free]), strict=True))
        return tuple(int(digits.get(stream, variant)) for stream, variant in enumerate(choice))


def _totals(table: SegmentTable, around: Surroundings) -> Floats:
    surplus, (start, end) = table.sign * table.duty, table.shifted()
    top, bottom = np.maximum(start, end) + ZERO_CELSIUS, np.minimum(start, end) + ZERO_CELSIUS
    hot = table.sign > 0
    exergies = (exergy_of_heat(surplus, *ends, around.ambient).sum() for ends in (table[2:4], (start, end)))
    extremes = (top, -bottom, top[~hot] + around.dt_cont, around.dt_cont - bottom[hot])
    return np.array([*exergies, 0.0, *(values.max(initial=-np.inf) for values in extremes)])


def _composite_parts(table: SegmentTable, owned: Sequence[Any]) -> tuple[Floats, list[Floats]]:
    """Rising real temperatures (K), and each variant's hot and cold heat and entropy below them."""
    loads = (np.where(own & (table.sign == side), table.duty, 0.0) for own in owned for side in (1, -1))
    levels, totals = accumulate(-table.supply, -table.target, *loads)
    heat = np.array(totals)
    entropy = np.zeros(heat.shape)
    entropy[:, 1:] = np.cumsum(entropy_of_heat(np.diff(heat), -levels[:-1], -levels[1:]), axis=1)
    return ZERO_CELSIUS - levels, list(np.hstack([heat, entropy]).reshape(len(owned), -1))


def _utility_problem(
    around: Surroundings, shares: list[Floats], levels: int, dearest: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The linear programme of `cheapest_loads`, with its ties broken alike, in the kernel's terms."""
    utilities = around.utilities
    sides = [side for side in (1.0, -1.0) if not any(u.hot == (side > 0) for u in utilities)]
    columns = [np.append(share, share[-1]) for share in shares]
    columns += [np.ones(levels + 1) if side > 0 else -np.eye(1, levels + 1, levels)[0] for side in sides]
    matrix, bounds = np.array(columns).T, np.eye(len(columns))
    prices = np.array([utility.price for utility in utilities]) / dearest
    severity = np.argsort(np.argsort([u.supply if u.hot else -u.supply for u in utilities]))
    tie_break = 1e-8 * (1 + severity / max(len(utilities), 1))
    carnot = [exergy_of_heat(1.0 if u.hot else -1.0, u.supply, u.target, around.ambient) for u in utilities]
    none = np.zeros(len(sides))
    return (
        np.ascontiguousarray(np.vstack([matrix, -matrix[-1], bounds, -bounds]).T),
        np.append(prices + tie_break, none + 1e3),
        np.append(prices, none),
        np.append(carnot, none),
        np.append(np.zeros(len(utilities)), sides),
    )
