"""Loop breaking: drop each unit whose load the others can take over at no cost in utility.

With the ratio between each branch's temperature change and its stage's held, every balance and approach is
linear in the duties. One LP therefore shifts load round all loops at once, and each point of it is a network.
"""

import math
from collections import defaultdict
from collections.abc import Collection

import highspy
import numpy as np

from hdnopt.network.layout import Layout, Stage
from hdnopt.targets.cascade import Floats

_NO_DUTY = 1e-9  # of the smaller stretch of a link
_PRIMAL_SIMPLEX = 4
_PASSES = 6
_WORK = 5e7  # pivots times rows, in all: a few seconds, yet the same on every machine
_PIVOTS = 200  # for one link; a shift that needs more is given up


def break_loops(layout: Layout, kept_pairs: Collection[tuple[str, str]] = ()) -> Layout:
    """A layout with the same utility loads and as few of the links as will do. `kept_pairs` stay matched."""
    idle_passes = 0
    work = _WORK
    for number in range(_PASSES):
        shifts = _LoadShifts(layout, number % 2 == 1, work)
        reduced, work = shifts.drop_links(kept_pairs), shifts.work
        idle_passes = idle_passes + 1 if len(reduced.links) == len(layout.links) else 0
        layout = reduced
        if idle_passes == 2 or work <= 0:
            break
    return layout


class _LoadShifts:
    """Columns: each link's duty, then each stage's start and end, all as shares of a stretch's duty.

    A `lean` model holds the branches to the ratios of their least flows, and not to those of the design.
    """

    def __init__(self, layout: Layout, lean: bool, work: float) -> None:
        self.layout, self.work = layout, work
        stretches, links = layout.stretches, layout.links
        self.scale = np.array([min(stretches[link.hot].duty, stretches[link.cold].duty) for link in links])
        self.point = [link.duty / scale for link, scale in zip(links, self.scale, strict=True)]
        self.bounds = [
            (share, share) if link.pinned else (0.0, math.inf)
            for link, share in zip(links, self.point, strict=True)
        ]
        self.rows: list[tuple[dict[int, float], float, float]] = []
        self.own_rows: dict[int, list[int]] = defaultdict(list)

        stages = layout.stages()
        differences = layout.inlet_differences(stages)
        ends = self._add_balances(stages)
        # The difference of a link's inlets is its supplies' difference less these terms.
        spent: list[dict[int, float]] = [{} for _ in links]
        for stage, (start, _) in zip(stages, ends, strict=True):
            if not stretches[stage.stretch].utility:
                for index in stage.links:
                    spent[index][start] = stretches[stage.stretch].span
        for stage, (start, end) in zip(stages, ends, strict=True):
            shares = layout.fractions(stage, differences)
            if lean and len(shares) > 1:
                least = layout.least_fractions(stage, differences)
                shares = [share / sum(least) for share in least]
            self._add_approaches(stage, start, end, shares, spent)

    def _column(self, value: float, fixed: bool) -> int:
        self.point.append(value)
        self.bounds.append((value, value) if fixed else (0.0, math.inf))
        return len(self.point) - 1

    def _at_most(self, terms: dict[int, float], limit: float, link: int | None = None) -> None:
        """Add a row, widened by whatever rounding the present network has."""
        if link is not None:
            self.own_rows[link].append(len(self.rows))
        present = sum(factor * self.point[column] for column, factor in terms.items())
        self.rows.append((terms, -math.inf, max(limit, present)))

    def _add_balances(self, stages: list[Stage]) -> list[tuple[int, int]]:
        """end - start = sum of duties, for each stage. Returns the columns of the starts and ends."""
        ends: list[tuple[int, int]] = []
        for number, stage in enumerate(stages):
            duty = self.layout.stretches[stage.stretch].duty
            is_first = number == 0 or stages[number - 1].stretch != stage.stretch
            is_last = number == len(stages) - 1 or stages[number + 1].stretch != stage.stretch
            start = self._column(0.0, fixed=True) if is_first else ends[-1][1]
            end = self._column((stage.start + stage.duty) / duty, fixed=is_last)
            terms = {index: self.scale[index] / duty for index in stage.links}
            self.rows.append((terms | {start: 1.0, end: -1.0}, 0.0, 0.0))
            ends.append((start, end))
        return ends

    def _add_approaches(
        self, stage: Stage, start: int, end: int, shares: list[float], spent: list[dict[int, float]]
    ) -> None:
        """ratio * (the stage's temperature change) <= difference of inlets, and sum(duty / ratio) <= duty."""
        stretches, links = self.layout.stretches, self.layout.links
        stretch = stretches[stage.stretch]
        excess_flow = {}
        for index, share in zip(stage.links, shares, strict=True):
            link = links[index]
            supplies = stretches[link.hot].supply - stretches[link.cold].supply
            if stretch.utility:
                self._at_most(spent[index], supplies - stretch.span, index)
                continue
            ratio = link.duty / share / stage.duty
            ratio = 1.0 if abs(ratio - 1) < 1e-7 else ratio
            change = {end: ratio * stretch.span, start: (1 - ratio) * stretch.span}
            self._at_most(spent[index] | change, supplies, index)
            if ratio != 1:
                excess_flow[index] = (1 / ratio - 1) * self.scale[index] / stage.duty
                if ratio > 1 and not stretch.open_ended:
                    self._at_most({end: ratio, start: 1 - ratio}, 1.0, index)
        if excess_flow:
            self._at_most(excess_flow, 0.0)

    def _solver(self) -> highspy.Highs:
        lp = highspy.Highs()
        lp.silent()
        lp.setOptionValue("presolve", "off")
        lp.setOptionValue("primal_feasibility_tolerance", 1e-9)
        lp.setOptionValue("small_matrix_value", 1e-12)
        lp.addVars(len(self.bounds), *np.array(self.bounds).T.copy())
        terms, lower, upper = zip(*self.rows, strict=True)
        starts = np.cumsum([0, *map(len, terms)], dtype=np.int32)
        columns = np.array([column for row in terms for column in row], dtype=np.int32)
        factors = np.array([factor for row in terms for factor in row.values()])
        lp.addRows(len(terms), np.array(lower), np.array(upper), len(columns), starts[:-1], columns, factors)
        return lp

    def _drain(self, lp: highspy.Highs, index: int) -> Floats | None:
        """Minimise one link's duty without its approaches. If it empties, close it and return all duties.

        Minimising keeps the LP feasible, and HiGHS is far quicker at that than at proving the opposite.
        """
        basis = lp.getBasis()
        for row in self.own_rows[index]:
            lp.changeRowBounds(row, -math.inf, math.inf)
        lp.changeColCost(index, 1.0)
        lp.run()
        self.work -= (max(lp.getInfo().simplex_iteration_count, 0) + 10) * len(self.rows)
        is_empty = (
            lp.getModelStatus() == highspy.HighsModelStatus.kOptimal and lp.getObjectiveValue() < _NO_DUTY
        )
        shares = np.array(lp.getSolution().col_value[: len(self.scale)]) if is_empty else None
        lp.changeColCost(index, 0.0)
        if is_empty:
            lp.changeColBounds(index, 0.0, 0.0)
        else:
            for row in self.own_rows[index]:
                lp.changeRowBounds(row, *self.rows[row][1:])
            lp.setBasis(basis)
        return shares

    def drop_links(self, kept_pairs: Collection[tuple[str, str]]) -> Layout:
        """Try each link without its duty and its approaches, the smallest first."""
        stretches, links = self.layout.stretches, self.layout.links
        if not links:
            return self.layout
        lp = self._solver()
        shares = np.array(self.point[: len(links)])
        guarded = {}
        for index in np.argsort(shares).tolist():
            guarded[stretches[links[index].hot].name, stretches[links[index].cold].name] = index
        kept = {guarded[pair] for pair in kept_pairs if pair in guarded}
        for index in kept:
            lp.changeColBounds(index, shares[index] / 2, math.inf)
        lp.setOptionValue("simplex_iteration_limit", 5 * len(self.rows) + _PIVOTS)
        lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return self.layout
        lp.setOptionValue("simplex_iteration_limit", _PIVOTS)
        lp.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        for index in np.argsort(shares * self.scale, kind="stable").tolist():
            if not links[index].pinned and index not in kept and self.work > 0:
                drained = self._drain(lp, index)
                shares = shares if drained is None else drained
        remaining = [
            link._replace(duty=float(share * scale))
            for link, share, scale in zip(links, shares, self.scale, strict=True)
            if share > _NO_DUTY
        ]
        return Layout(stretches, remaining)
