"""Pipe lengths on a plot plan, round obstacles.

A shortest way round polygons bends only at their corners, so it is a shortest path in the graph of the
points that see one another. A pipe may run along a wall.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

Metric = Literal["euclidean", "manhattan"]
Point = tuple[float, float]
#: Walls are moved inward by this share of the obstacle's size, so that touching one is not crossing it.
_CLEARANCE = 1e-7
_PAIRS_AT_ONCE = 100_000


def _cross(a: np.ndarray, b: np.ndarray) -> Any:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _inset(polygon: np.ndarray) -> np.ndarray:
    ahead = np.roll(polygon, -1, axis=0) - polygon
    turn = np.sign(_cross(polygon - polygon[0], ahead).sum())
    inward = turn * np.stack((-ahead[:, 1], ahead[:, 0]), axis=1) / np.hypot(*ahead.T)[:, None]
    behind = np.roll(inward, 1, axis=0)
    mitre = (inward + behind) / np.maximum(1 + (inward * behind).sum(axis=1), 1e-6)[:, None]
    return polygon + _CLEARANCE * np.ptp(polygon, axis=0).max() * mitre


def _crosses(starts: np.ndarray, ends: np.ndarray, a: np.ndarray, b: np.ndarray) -> Any:
    """Whether each segment crosses the wall from a to b."""
    straddles = (_cross(b - a, starts - a) > 0) != (_cross(b - a, ends - a) > 0)
    return straddles & ((_cross(ends - starts, a - starts) > 0) != (_cross(ends - starts, b - starts) > 0))


class PlotPlan:
    """Distances and ways between points. With the Manhattan metric, pipes run parallel to the axes."""

    def __init__(self, metric: Metric = "euclidean", obstacles: Sequence[Sequence[Point]] = ()) -> None:
        self.metric = metric
        polygons = [np.array(polygon, float) for polygon in obstacles]
        self._insets = [_inset(polygon) for polygon in polygons]
        corners = np.concatenate([np.zeros((0, 2)), *polygons])
        self.corners = corners[self.obstacle_at(corners) < 0]

    def obstacle_at(self, points: np.ndarray) -> np.ndarray:
        """For each point, the index of an obstacle that it lies in, or -1."""
        found = np.full(len(points), -1)
        for index, polygon in enumerate(self._insets):
            outside = np.stack((np.full(len(points), polygon[:, 0].max() + 1), points[:, 1]), axis=1)
            walls = zip(polygon, np.roll(polygon, -1, axis=0), strict=True)
            found[sum(_crosses(points, outside, a, b).astype(int) for a, b in walls) % 2 == 1] = index
        return found

    def _blocked(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        blocked = np.zeros(len(starts), bool)
        low, high = np.minimum(starts, ends).T.copy(), np.maximum(starts, ends).T.copy()
        for polygon in self._insets:
            (left, bottom), (right, top) = polygon.min(axis=0), polygon.max(axis=0)
            near = (low[0] < right) & (high[0] > left) & (low[1] < top) & (high[1] > bottom) & ~blocked
            one, other = starts[near], ends[near]
            walls = zip(polygon, np.roll(polygon, -1, axis=0), strict=True)
            blocked[near] = np.any([_crosses(one, other, a, b) for a, b in walls], axis=0)
        return blocked

    def _direct(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The distance from each source to each target that it sees, and infinity to the others.

        A staircase along a clear line is as long as any other way between its ends that never turns back,
        so lines of sight serve the Manhattan metric too.
        """
        from scipy.spatial.distance import cdist

        lengths = cdist(sources, targets, "cityblock" if self.metric == "manhattan" else "euclidean")
        rows = max(1, _PAIRS_AT_ONCE // max(1, len(targets)))
        for first in range(0, len(sources) if self._insets else 0, rows):
            some = sources[first : first + rows]
            blocked = self._blocked(np.repeat(some, len(targets), axis=0), np.tile(targets, (len(some), 1)))
            lengths[first : first + rows][blocked.reshape(len(some), -1)] = np.inf
        return lengths

    def _between_corners(self) -> tuple[np.ndarray, np.ndarray]:
        from scipy.sparse import csgraph

        sight = csgraph.csgraph_from_dense(self._direct(self.corners, self.corners), null_value=np.inf)
        return csgraph.shortest_path(sight, directed=False, return_predecessors=True)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """The length of the shortest way between each two points, and infinity on the diagonal."""
        lengths = self._direct(points, points)
        if len(self.corners):
            sight, between = self._direct(points, self.corners), self._between_corners()[0]
            for index, row in enumerate(lengths):
                hidden = index + np.flatnonzero(row[index:] == np.inf)
                to_corners = (sight[index][:, None] + between).min(axis=0)
                row[hidden] = (sight[hidden] + to_corners).min(axis=1)
                lengths[index:, index] = row[index:]
        np.fill_diagonal(lengths, np.inf)
        return lengths

    def ways(self, starts: np.ndarray, ends: np.ndarray) -> list[tuple[Point, ...]]:
        """The shortest way from each start to its end, as the points where it begins, bends and ends."""
        blocked = self._blocked(starts, ends)
        if blocked.any():
            between, before = self._between_corners()
        ways = []
        for start, end, is_blocked in zip(starts, ends, blocked, strict=True):
            bends = []
            if is_blocked:
                outward, inward = self._direct(np.array([start, end]), self.corners)
                totals = outward[:, None] + between + inward
                first, corner = np.unravel_index(totals.argmin(), totals.shape)
                while corner >= 0:
                    bends.append(self.corners[corner])
                    corner = before[first, corner]
            way = [start]
            for point in [*bends[::-1], end]:
                way += self._steps(way[-1], point) if self.metric == "manhattan" else [point]
            ways.append(tuple((float(x), float(y)) for x, y in way))
        return ways

    def _steps(self, start: np.ndarray, end: np.ndarray, halvings: int = 4) -> list[np.ndarray]:
        """Axis-parallel legs along a clear line. In a narrow slanting gap the line itself stands for them."""
        if start[0] == end[0] or start[1] == end[1]:
            return [end]
        for elbow in (np.array([end[0], start[1]]), np.array([start[0], end[1]])):
            if not self._insets or not self._blocked(np.array([start, elbow]), np.array([elbow, end])).any():
                return [elbow, end]
        if not halvings:
            return [end]
        middle = (start + end) / 2
        return self._steps(start, middle, halvings - 1) + self._steps(middle, end, halvings - 1)
