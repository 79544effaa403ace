"""How much each variable is to blame for the weakness of a box's bound."""

from hdnopt.solvers.interval.arithmetic import INF, magnitude
from hdnopt.solvers.interval.native import fill, kernel
from hdnopt.solvers.interval.operations import ABOVE, BELOW, MAXIMUM, PRODUCT, RATIO, SUM
from hdnopt.solvers.interval.points import operate
from hdnopt.solvers.interval.propagation import Box
from hdnopt.solvers.interval.worker import BOUND, Worker


@kernel
def can_split(worker: Worker, node: int) -> bool:
    low, high = worker.box.low[node], worker.box.high[node]
    near = max(low, -high, 0.0)
    return high - low > 1e-14 * near + 1e-300 and near < (2.0**52 if worker.graph.whole[node] else 1e300)


@kernel
def _width(box: Box, node: int) -> float:
    """The width, counting an unbounded range as merely very wide."""
    low, high = box.low[node], box.high[node]
    return min(high - low, 1e6 * (1 + max(low, -high, 0.0)), 1e100)


@kernel
def relative_width(worker: Worker, node: int) -> float:
    """The share of its width at the root that a node has left."""
    box, root = worker.box, worker.shared.root
    width, whole = _width(box, node), root.high[node] - root.low[node]
    if not whole < 1e9:
        whole = width + 1 + max(box.low[node], -box.high[node], 0.0)
    return min(width / whole, 1.0) if width > 0 and whole > 0 else 0.0


@kernel
def _edge_weight(worker: Worker, node: int, edge: int, by_smear: bool) -> float:
    graph, box = worker.graph, worker.box
    op, operand = graph.op[node], graph.operand[edge]
    if not can_split(worker, operand):
        return 0.0
    if op == SUM and worker.record[BOUND] == -INF and box.high[operand] - box.low[operand] > 1e100:
        return 1e200
    if op == SUM:
        return abs(graph.coefficient[edge]) * _width(box, operand)
    if by_smear and op in (PRODUCT, RATIO):
        return _width(box, operand) / min(magnitude(box.low[operand], box.high[operand]), 1e100)
    if op > MAXIMUM:
        return 1.0
    return relative_width(worker, operand)


@kernel
def _pass_down(worker: Worker, by_smear: bool) -> None:
    """Share each node's score among its operands, down to the variables."""
    graph, score = worker.graph, worker.score
    for node in range(graph.core - 1, graph.variables - 1, -1):
        if score[node] > 0:
            first, end = graph.edge_start[node], graph.edge_start[node + 1]
            total = 1e-300
            for edge in range(first, end):
                total += _edge_weight(worker, node, edge, by_smear)
            for edge in range(first, end):
                score[graph.operand[edge]] += score[node] * (
                    _edge_weight(worker, node, edge, by_smear) / total
                )


@kernel
def score_by_error(worker: Worker) -> None:
    """Blame the nodes that the relaxation's solution gets wrong, the more so the more that costs."""
    graph, box, root, score, point = (
        worker.graph,
        worker.box,
        worker.shared.root,
        worker.score,
        worker.solution,
    )
    price, relative = worker.relaxation.price, worker.distance
    fill(score, 0.0, graph.nodes)
    gap = min(worker.shared.incumbent.cutoff - worker.record[BOUND], abs(worker.record[BOUND]) + 1)
    total_cost, total_relative = 0.05 * gap + 1e-300, 1e-300  # costs far below the gap are noise
    for node in range(graph.variables, graph.core):
        relative[node] = 0.0
        if graph.op[node] == SUM:
            continue
        error = operate(graph, node, point) - point[node]
        if (
            abs(error) < INF
            and not graph.core_sides[node] & (BELOW if error > 0 else ABOVE)
            and graph.core_sides[node]
        ):
            continue
        error = min(abs(error), _width(box, node)) if abs(error) < INF else _width(box, node) + 1
        if error > 1e-11 * abs(point[node]) + 1e-13:
            relative[node] = error / (min(_width(root, node), 1e2 * (1 + abs(point[node]))) + error)
            score[node] = min(error * price[node], 1e100)
            total_cost += score[node]
            total_relative += relative[node]
    for node in range(graph.variables, graph.core):
        score[node] = score[node] / total_cost + 0.3 * relative[node] / total_relative
    _pass_down(worker, False)


@kernel
def score_by_smear(worker: Worker) -> None:
    """Blame each variable by its share in the widths of the objective and of the undecided rows."""
    graph, box, score = worker.graph, worker.box, worker.score
    fill(score, 0.0, graph.nodes)
    for node in range(graph.variables, graph.core):
        is_undecided = -INF < graph.lower[node] >= box.low[node] or INF > graph.upper[node] <= box.high[node]
        score[node] = 0.0 if not is_undecided else 1.0 if worker.record[BOUND] > -INF else 1e-2
    total = INF
    slopes = worker.calculus.over_box.adjoint
    if worker.has_gradient:
        total = 0.0
        for place in range(graph.cone_start[1]):
            variable = graph.cone[place]
            if variable < graph.variables and can_split(worker, variable):
                score[variable] = magnitude(slopes.low[variable], slopes.high[variable]) * _width(
                    box, variable
                )
                total += score[variable]
    for variable in range(graph.variables):
        score[variable] = score[variable] / total if 0 < total < INF else 0.0
    if not 0 < total < INF:
        score[graph.objective] = 1.0
    _pass_down(worker, True)
