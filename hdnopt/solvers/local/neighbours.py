"""Local search over the integers. On a nonconvex model tangents mislead, and trying beats predicting."""

from collections.abc import Iterator

import numpy as np

from hdnopt.solvers.local.kernels import Floats, Indices
from hdnopt.solvers.local.master import Projection
from hdnopt.solvers.local.nlp import LocalSolution
from hdnopt.solvers.local.subproblems import Subproblems, improves

_SWAPS_PER_INTEGER = 3
_ROUNDINGS = (0.5, 0.2, 0.1, 0.03, 0.01, 1e-4)  # a fraction above this is rounded up


class Neighbourhood:
    def __init__(self, subproblems: Subproblems, projection: Projection, random: np.random.Generator) -> None:
        self._subproblems, self._projection, self._random = subproblems, projection, random
        self._tape = tape = subproblems.tape
        self._integers = np.flatnonzero(tape.integer & (tape.lower < tape.upper))

    def descend(self, current: LocalSolution) -> LocalSolution:
        """Take each step that gains, and a swap once no step does, until neither does."""
        while not self._subproblems.must_end:
            start = current
            for step in (-1, 1):
                for column in self._random.permutation(self._integers):
                    current = self._better(current, self._stepped(current.point, column, step))
            for point in self._swaps(current.point) if current is start else ():
                if (current := self._better(current, point)) is not start:
                    break
            if current is start:
                break
        return current

    def rounded(self, relaxed: LocalSolution) -> LocalSolution | None:
        """The relaxed solution with as little rounded up as makes it feasible."""
        points = [
            np.where(self._tape.integer, np.ceil(relaxed.point - share), relaxed.point)
            for share in _ROUNDINGS
        ]
        # With nearly everything open the solve is slow and its result poor, so the projection is preferred.
        most = 5 + 3 * np.abs(relaxed.point[self._integers]).sum()
        sparse = (point for point in points if np.abs(point[self._integers]).sum() <= most)
        allowed: list[Floats | None] = [point for point in sparse if self._projection.allows(point)]
        for point in allowed or [self._allowed(points[1], self._integers[:0])]:
            if point is not None and self._subproblems.is_new(point) and not self._subproblems.must_end:
                found = self._trimmed(self._subproblems.fixed(point))
                if found.feasible:
                    return found
        return None

    def jump(self, current: LocalSolution) -> LocalSolution | None:
        """A feasible solution a few random steps away, to leave a local optimum."""
        for _ in range(10):
            if self._subproblems.must_end:
                break
            point = current.point.copy()
            raised = self._integers[point[self._integers] > self._tape.lower[self._integers]]
            down = self._random.permutation(raised)[: self._random.integers(1, 4)]
            up = self._random.permutation(np.setdiff1d(self._integers, raised))[: self._random.integers(0, 4)]
            point[down] -= 1
            point[up] += 1
            allowed = self._allowed(point, down)
            if allowed is not None and self._subproblems.is_new(allowed):
                found = self._trimmed(self._subproblems.fixed(allowed))
                if found.feasible:
                    return found
        return None

    def _better(self, current: LocalSolution, point: Floats | None) -> LocalSolution:
        if point is None or self._subproblems.must_end or not self._subproblems.is_new(point):
            return current
        found = self._trimmed(self._subproblems.fixed(point))
        return found if improves(found, current) else current

    def _stepped(self, centre: Floats, column: int, step: int) -> Floats | None:
        point = centre.copy()
        point[column] += step
        if (
            self._subproblems.must_end
            or not self._tape.lower[column] <= point[column] <= self._tape.upper[column]
        ):
            return None
        return self._allowed(point, np.array([column]))

    def _swaps(self, centre: Floats) -> Iterator[Floats]:
        """A sample of the points with one integer lowered and another raised."""
        integers, random = self._integers, self._random
        falling = integers[centre[integers] > self._tape.lower[integers]]
        rising = integers[centre[integers] < self._tape.upper[integers]]
        pairs = len(falling) * len(rising)
        budget = self._subproblems.count + _SWAPS_PER_INTEGER * len(integers)
        for pair in random.choice(pairs, min(pairs, 20 * len(integers)), replace=False):
            if self._subproblems.count >= budget or self._subproblems.must_end:
                return
            point = centre.copy()
            point[falling[pair // len(rising)]] -= 1
            point[rising[pair % len(rising)]] += 1
            if self._subproblems.is_new(point) and self._projection.allows(point):
                yield point

    def _allowed(self, point: Floats, held: Indices) -> Floats | None:
        return (
            point if self._projection.allows(point) else self._projection.nearest(point, held, self._random)
        )

    def _trimmed(self, found: LocalSolution) -> LocalSolution:
        """Switch off what the solution pays for and does not use, which needs no solve."""
        if not found.feasible:
            return found
        for column in self._integers[found.point[self._integers] > self._tape.lower[self._integers]]:
            point = found.point.copy()
            point[column] -= 1
            cost = self._subproblems.solver.cost(point)
            if cost < found.cost:
                found = LocalSolution(point, cost)
        self._subproblems.offer(found)
        return found
