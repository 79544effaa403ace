"""Parallel trains: the data of a design problem, the check of a design, and a search on a grid."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdnopt.errors import InputError, NoAnswerError
from hdnopt.physics.trains import MEANS, Inlet, Mean, branch_temperatures
from hdnopt.study import Study

__all__ = ["TrainDesign"]

Nested = tuple[tuple[float, ...], ...]
#: How far (K) a solver's rounding may take an approach below the least.
_APPROACH_TOLERANCE = 1e-4
#: A duty below this share of the most that its exchanger could pass is a solver's zero.
_NO_DUTY = 1e-6
_SHARES, _LEVELS = 40, 80


@dataclass(frozen=True)
class Trains:
    """A feed, the hot streams of each branch in order, and the mean temperature difference in use."""

    feed: Inlet
    branches: tuple[tuple[Inlet, ...], ...]
    mean: Mean

    @staticmethod
    def of(study: Study, mean: Mean | None = None) -> "Trains":
        section = study.parallel
        if section is None:
            raise InputError(f"{study.name}: there is no [parallel] section")
        branches = tuple(tuple(Inlet(hot.supply, hot.cp) for hot in branch) for branch in section.branches)
        return Trains(Inlet(section.feed.supply, section.feed.cp), branches, mean or MEANS[section.mean])

    def temperatures(self, branch: int, share: float, ua: Sequence[float]) -> list[float]:
        """A branch after each exchanger, when it takes a positive share of the feed."""
        feed = Inlet(self.feed.supply, share * self.feed.cp)
        return branch_temperatures(feed, self.branches[branch], ua, self.mean)


@dataclass(frozen=True)
class TrainDesign:
    """A checked design. `ua` (kW/K), `duty` (kW) and the outlets (°C) are listed by branch and exchanger."""

    cost_factor: float
    objective: float
    outlet: float
    cost: float
    split: tuple[float, ...]
    ua: Nested
    duty: Nested
    cold_outlets: Nested
    hot_outlets: Nested
    status: str = "feasible"
    bound: float | None = None
    method: str = ""


@dataclass(frozen=True)
class DesignProblem:
    """Minimise `-outlet + cost_factor * sum(ua**cost_exponent)`, with approaches of at least `dt_min`."""

    trains: Trains
    cost_factor: float
    cost_exponent: float
    dt_min: float

    @staticmethod
    def of(study: Study, cost_factor: float | None = None, mean: Mean | None = None) -> "DesignProblem":
        trains, section = Trains.of(study, mean), study.parallel
        assert section is not None
        cost_factor, dt_min = cost_factor or section.cost_factor, section.dt_min or study.dt_min
        if not cost_factor or not dt_min:
            raise InputError(f"{study.name}: parallel: a design needs a positive cost_factor and dt_min")
        return DesignProblem(trains, cost_factor, section.cost_exponent, dt_min)

    def most_duty(self, hot: Inlet) -> float:
        feed = self.trains.feed
        return max(hot.supply - feed.supply - self.dt_min, 0.0) * min(hot.cp, feed.cp)

    def checked(self, split: Sequence[float], duties: Sequence[Sequence[float]]) -> TrainDesign:
        """Work out everything from the split and the duties alone. Raises if an approach is too close."""
        feed, rows = self.trains.feed, []
        kept = [
            [
                duty if duty > _NO_DUTY * self.most_duty(hot) > 0 else 0.0
                for hot, duty in zip(*pair, strict=True)
            ]
            for pair in zip(self.trains.branches, duties, strict=True)
        ]
        # Flow through a branch that has no exchanger is better sent through the others.
        flows = [max(share, 0.0) * any(branch) for share, branch in zip(split, kept, strict=True)]
        shares = tuple(float(flow / sum(flows)) if any(flows) else 1 / len(flows) for flow in flows)
        for share, branch, heats in zip(shares, self.trains.branches, kept, strict=True):
            inlet, row = feed.supply, []
            for hot, duty in zip(branch, heats, strict=True):
                outlet, hot_outlet, ua = inlet, hot.supply - duty / hot.cp, 0.0
                if duty:
                    outlet = inlet + duty / (share * feed.cp) if share else np.inf
                    ends = (hot.supply - outlet, hot_outlet - inlet)
                    if min(ends) < max(self.dt_min - _APPROACH_TOLERANCE, self.dt_min / 2):
                        raise NoAnswerError(f"parallel: a design has an approach of {min(ends):.4g} K")
                    ua = duty / self.trains.mean(*ends)
                row.append((float(ua), float(duty), float(outlet), float(hot_outlet)))
                inlet = outlet
            rows.append(row)
        sizes, heat, cold, hot_out = (tuple(tuple(one[k] for one in row) for row in rows) for k in range(4))
        mixed = feed.supply + sum(map(sum, heat)) / feed.cp
        cost = self.cost_factor * sum(size**self.cost_exponent for size in itertools.chain(*sizes))
        return TrainDesign(self.cost_factor, cost - mixed, mixed, cost, shares, sizes, heat, cold, hot_out)

    def best_on_grid(self) -> TrainDesign:
        """The best design whose split and temperatures lie on a grid, by dynamic programming.

        It cannot be caught in a local optimum, so it shows which exchangers are worth their cost.
        """
        shares = np.linspace(0, 1, max(_SHARES, 10 * len(self.trains.branches)) + 1)
        options = [[self._best_branch(branch, share) for share in shares] for branch in self.trains.branches]
        picks = best_shares(np.array([[gain for gain, _ in row] for row in options]))
        return self.checked(
            shares[picks].tolist(), [row[pick][1] for row, pick in zip(options, picks, strict=True)]
        )

    def _best_branch(self, branch: Sequence[Inlet], share: float) -> tuple[float, list[float]]:
        """The most that a branch can lower the objective with this share of the feed, and its duties."""
        feed = self.trains.feed
        inlets, gains, steps = np.array([feed.supply]), np.zeros(1), []
        for hot in branch:
            reach = (hot.supply - self.dt_min - inlets).clip(0) * min(1.0, hot.cp / (share * feed.cp or 1))
            # Staying at an inlet's temperature drops the exchanger.
            outlets = np.union1d(inlets, np.linspace(feed.supply, (inlets + reach).max(), _LEVELS))
            rise = outlets - inlets[:, None]
            duty = share * feed.cp * rise
            works = (duty > 0) & (rise <= reach[:, None] + 1e-9)
            ends = np.broadcast_arrays(hot.supply - outlets, hot.supply - duty / hot.cp - inlets[:, None])
            ua = duty[works] / self.trains.mean(ends[0][works], ends[1][works])
            gain = np.where(rise == 0, 0.0, -np.inf)
            gain[works] = duty[works] / feed.cp - self.cost_factor * ua**self.cost_exponent
            totals = gains[:, None] + gain
            before, gains = totals.argmax(axis=0), totals.max(axis=0)
            # A hotter outlet that has gained less is of no use further on.
            useful = np.flatnonzero(gains >= np.maximum.accumulate(gains))
            steps.append((before[useful], duty[before[useful], useful]))
            inlets, gains = outlets[useful], gains[useful]
        state, duties = int(gains.argmax()), []
        for before, heat in reversed(steps):
            duties.append(float(heat[state]))
            state = before[state]
        return float(gains.max()), duties[::-1]


def best_shares(gains: np.ndarray) -> list[int]:
    """The column of each row that gives the greatest total, with numbers that sum to the last column's."""
    counts = np.arange(gains.shape[1])
    rest = counts[:, None] - counts
    best, choices = gains[0], []
    for row in gains[1:]:
        totals = np.where(rest >= 0, best[rest] + row, -np.inf)
        best = totals.max(axis=1)
        choices.append(totals.argmax(axis=1))
    left, picks = int(counts[-1]), []
    for choice in reversed(choices):
        picks.append(int(choice[left]))
        left -= picks[-1]
    return [left, *reversed(picks)]
