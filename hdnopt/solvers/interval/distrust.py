"""Al-Azri's distrust region: cut a cube that is provably infeasible out of a box."""

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF
from hdnopt.solvers.interval.native import kernel
from hdnopt.solvers.interval.propagation import load, sweep_forward
from hdnopt.solvers.interval.worker import DEPTH, LAST_BRANCH, Worker, put_box

_LEAST_VOLUME = 0.25  # a smaller cube is not worth the boxes that it leaves
_STEPS = 4


@kernel
def _set_cube(worker: Worker, share: float) -> None:
    """Make the spare box's variables the cube with this share of each side; on an integer side, whole."""
    box, cube = worker.box, worker.spare
    for variable in range(worker.graph.variables):
        low, high = box.low[variable], box.high[variable]
        margin = 0.5 * (1 - share) * (high - low) if high - low < INF else 0.0
        margin = np.floor(margin + 0.49) if worker.graph.whole[variable] else margin
        cube.low[variable] = min(low + margin, high)
        cube.high[variable] = max(high - margin, cube.low[variable])


@kernel
def cut_distrust_region(worker: Worker) -> bool:
    """Grow a cube round the centre while it is infeasible, and put the rest of the box in the list.

    The rest takes at most two boxes for each variable. Returns False if there is no cube worth cutting.
    """
    graph, box, cube = worker.graph, worker.box, worker.spare
    least = _LEAST_VOLUME ** (1 / max(graph.variables, 1))
    proven = 0.0
    for step in range(_STEPS):
        share = least + (1 - least) * step / _STEPS
        _set_cube(worker, share)
        load(graph, worker.trial, cube.low, cube.high, graph.variables)
        if sweep_forward(graph, worker.trial):
            break
        proven = share
    if proven == 0:
        return False
    _set_cube(worker, proven)
    worker.record[DEPTH] += 1
    worker.record[LAST_BRANCH] = -1
    for variable in range(graph.variables):
        low, high, gap = box.low[variable], box.high[variable], graph.whole[variable]
        if cube.low[variable] > low:
            box.high[variable] = cube.low[variable] - gap
            put_box(worker, box)
        if cube.high[variable] < high:
            box.low[variable], box.high[variable] = cube.high[variable] + gap, high
            put_box(worker, box)
        box.low[variable], box.high[variable] = cube.low[variable], cube.high[variable]
    return True
