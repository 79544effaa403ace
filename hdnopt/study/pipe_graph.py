"""A checked graph of the pipes that may be laid."""

from collections import Counter

import numpy as np

from hdnopt.study import limits


def check_size(nodes: int) -> int:
    limits.refuse_past(limits.ROUTE_NODES, nodes, "nodes")
    return nodes


def no_pipes(nodes: int) -> np.ndarray:
    return np.full((check_size(nodes), nodes), np.inf)


class PipeGraph:
    """Named nodes with `lengths[i, j]` (m; infinite for no pipe), or `points` (m) on a plan, or both."""

    def __init__(
        self,
        names: tuple[str, ...],
        lengths: np.ndarray | None = None,
        points: np.ndarray | None = None,
        terminals: tuple[str, ...] = (),
    ) -> None:
        self.names, self.lengths, self.points, self.terminals = names, lengths, points, terminals
        if not check_size(len(names)):
            raise ValueError("the graph has no nodes")
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise ValueError(f"the node name {name!r} is used twice")
        if (
            points is not None
            and (bad := np.flatnonzero(~(np.abs(points) < limits.MAGNITUDE).all(axis=1))).size
        ):
            raise ValueError(f"node {names[bad[0]]!r} has a coordinate that is NaN, infinite or beyond 1e15")
        if lengths is not None:
            np.fill_diagonal(lengths, np.inf)
            for tail, head in np.argwhere(
                ~(lengths >= 0) | ((lengths > limits.MAGNITUDE) & (lengths < np.inf))
            )[:1]:
                raise ValueError(
                    f"the length from {names[tail]!r} to {names[head]!r} is {lengths[tail, head]:g}, "
                    "and must lie between 0 and 1e15"
                )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PipeGraph) and all(
            np.array_equal(mine, vars(other)[key]) for key, mine in vars(self).items()
        )

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        return f"PipeGraph({len(self.names)} nodes)"
