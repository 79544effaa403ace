"""How to split the feed between parallel trains whose exchangers are fixed."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdnopt.errors import NoAnswerError
from hdnopt.network.trains import Nested, Trains, best_shares
from hdnopt.physics.trains import jaeschke_temperature

__all__ = ["Operation"]

#: A closed branch is read as if this share of the feed still passed through it.
_TRICKLE = 1e-9
_GRID = 50


@dataclass(frozen=True)
class Operation:
    """A split, the mixed outlet (°C), and each branch's temperatures and Jäschke temperature (K).

    `loss` (K) is how much colder the outlet is than with the best split.
    """

    split: tuple[float, ...]
    outlet: float
    temperatures: Nested
    jaeschke_temperatures: tuple[float, ...]
    loss: float = 0.0


@dataclass(frozen=True)
class Plant:
    """Trains with the UA (kW/K) of each exchanger."""

    trains: Trains
    ua: Nested

    def _temperatures(self, branch: int, share: float) -> list[float]:
        return self.trains.temperatures(branch, max(share, _TRICKLE), self.ua[branch])

    def gain(self, branch: int, share: float) -> float:
        """What a branch adds to the temperature of the mixed outlet."""
        return share * (self._temperatures(branch, share)[-1] - self.trains.feed.supply)

    def outlet(self, split: Sequence[float]) -> float:
        return float(self.trains.feed.supply + sum(itertools.starmap(self.gain, enumerate(split))))

    def jaeschke(self, branch: int, share: float) -> float:
        hot_inlets = [hot.supply for hot in self.trains.branches[branch]]
        return jaeschke_temperature(self.trains.feed.supply, self._temperatures(branch, share), hot_inlets)

    def operated(self, split: Sequence[float], best_outlet: float | None = None) -> Operation:
        shares = tuple(float(share / sum(split)) for share in split)
        outlet = self.outlet(shares)
        return Operation(
            split=shares,
            outlet=outlet,
            temperatures=tuple(tuple(self._temperatures(*branch)) for branch in enumerate(shares)),
            jaeschke_temperatures=tuple(itertools.starmap(self.jaeschke, enumerate(shares))),
            loss=0.0 if best_outlet is None else max(best_outlet - outlet, 0.0),
        )

    def best_split(self) -> list[float]:
        """The best split on a grid, refined by a local search."""
        from scipy.optimize import minimize

        count = len(self.ua)
        shares = np.linspace(0, 1, max(_GRID, 5 * count) + 1)
        start = shares[
            best_shares(np.array([[self.gain(row, share) for share in shares] for row in range(count)]))
        ]
        found = minimize(
            lambda split: -self.outlet(split),
            start,
            method="SLSQP",
            jac="3-point",
            bounds=[(0, 1)] * count,
            constraints={"type": "eq", "fun": lambda split: split.sum() - 1},
            options={"ftol": 1e-12},
        ).x.clip(0)
        return max(start.tolist(), (found / found.sum()).tolist(), key=self.outlet)

    def jaeschke_split(self) -> list[float]:
        """The split at which the open branches have one Jäschke temperature, and no closed one has a higher.

        As a controller would, it moves flow from the branch with the lowest reading to that with the highest.
        """
        from scipy.optimize import brentq

        split = [1 / len(self.ua)] * len(self.ua)

        def lead(moved: float, giver: int, taker: int) -> float:
            return self.jaeschke(taker, split[taker] + moved) - self.jaeschke(giver, split[giver] - moved)

        for _ in range(200 * len(split)):
            readings = list(itertools.starmap(self.jaeschke, enumerate(split)))
            taker = int(np.argmax(readings))
            giver = min((branch for branch, share in enumerate(split) if share > 0), key=readings.__getitem__)
            if readings[taker] - readings[giver] < 1e-7:
                return split
            moved = split[giver]
            if lead(moved, giver, taker) < 0:
                moved = brentq(lead, 0, moved, args=(giver, taker))
            split[giver], split[taker] = split[giver] - moved, split[taker] + moved
        raise NoAnswerError("parallel: no split was found at which the Jäschke temperatures agree")
