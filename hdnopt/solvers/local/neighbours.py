"""Local search over the integers. On a nonconvex model tangents mislead, and trying beats predicting."""

from collections.abc import Iterator

import numpy as np

from hdnopt.solvers.local.kernels import Floats, Indices
from hdnopt.solvers.local.master import Projection
from hdnopt.solvers.local.nlp import LocalSolution
from hdnopt.solvers.local.subproblems import Subproblems, improves

_SWAPS_PER_INTEGER = 3


class Neighbourhood:
    def __init__(self, subproblems: Subproblems, projection: Projection, random: np.random.Generator) -> None:
        self._subproblems, self._projection, self._random = subproblems, projection, random
        self._tape = tape = subproblems.tape
        self._integers = np.flatnonzero(tape.integer & (tape.lower < tape.upper))

    def descend(self, current: LocalSolution) -> LocalSolution:
        """Move to the first better neighbour until there is none."""
        while True:
            for point in self._neighbours(current.point):
                if self._subproblems.must_end:
                    return current
                if point is not None and self._subproblems.is_new(point):
                    found = self._trimmed(self._subproblems.fixed(point))
                    if improves(found, current):
                        current = found
                        break
            else:
                return current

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

    def _neighbours(self, centre: Floats) -> Iterator[Floats | None]:
        """One integer changed by one; then one lowered and another raised. None for a move ruled out."""
        integers, random = self._integers, self._random
        falling = integers[centre[integers] > self._tape.lower[integers]]
        rising = integers[centre[integers] < self._tape.upper[integers]]
        for columns, step in ((falling, -1), (rising, 1)):
            for column in random.permutation(columns):
                point = centre.copy()
                point[column] += step
                yield self._allowed(point, np.array([column]))
        pairs = len(falling) * len(rising)
        budget = self._subproblems.count + _SWAPS_PER_INTEGER * len(integers)
        for pair in random.choice(pairs, min(pairs, 20 * len(integers)), replace=False):
            if self._subproblems.count >= budget:
                return
            point = centre.copy()
            point[falling[pair // len(rising)]] -= 1
            point[rising[pair % len(rising)]] += 1
            yield point if self._subproblems.is_new(point) and self._projection.allows(point) else None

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
