"""The cheapest loads on several utilities."""

from collections.abc import Sequence

import numpy as np

from hdnopt.errors import InfeasibleError, InputError
from hdnopt.physics.streams import UNSPECIFIED_UTILITY, Utility
from hdnopt.targets.cascade import Floats, accumulate
from hdnopt.targets.heat import SegmentTable

_TOLERANCE = 1e-9  # of the total duty


def cheapest_loads(table: SegmentTable, utilities: Sequence[Utility]) -> dict[str, float]:
    """Loads (kW) of least yearly cost that keep every flow of the cascade at or above zero.

    A gliding utility spreads its load over its range. A side with no utility listed is served by an
    unspecified one, as little as possible. Raises InfeasibleError, naming the heat out of reach.
    """
    listed = {utility.kind for utility in utilities}
    unspecified = [kind for kind in UNSPECIFIED_UTILITY if kind not in listed]
    names = [utility.name for utility in utilities] + [UNSPECIFIED_UTILITY[kind] for kind in unspecified]
    if not utilities:
        flow = table.cascade()
        return dict(zip(names, (flow.deficit, flow.surplus), strict=True))

    both = table.plus([utility.as_stream(1.0) for utility in utilities])
    scale = table.duty.sum() or 1.0
    surplus, position = both.sign * both.duty, np.arange(len(both.duty)) - len(table.duty)
    shares = [np.where(position == index, surplus, 0.0) for index in range(len(utilities))]
    levels, totals = accumulate(*both.shifted(), np.where(position < 0, surplus / scale, 0.0), *shares)
    # One more row closes the balance; an unspecified cold utility acts on that row alone.
    process, *columns = (np.append(total, total[-1]) for total in totals)
    for kind in unspecified:
        columns.append(np.ones(len(process)) if kind == "hot" else -np.eye(1, len(process), len(levels))[0])

    prices = np.array([utility.price for utility in utilities])
    dearest = np.abs(prices).max() or 1.0
    # Among equal prices, the least load on the mildest utilities wins.
    severity = np.argsort(np.argsort([u.supply if u.hot else -u.supply for u in utilities]))
    tie_break = 1e-8 * (1 + severity / len(utilities))
    costs = np.append(prices / dearest + tie_break, np.full(len(unspecified), 1e3))
    loads = _solve(process, np.array(columns).T, costs)
    if loads is None:
        raise InfeasibleError(_out_of_reach(table, utilities))
    return dict(zip(names, np.where(loads > _TOLERANCE, loads * scale, 0.0).tolist(), strict=True))


def _solve(process: Floats, shares: Floats, costs: Floats) -> Floats | None:
    """Minimise `costs @ loads` with `process + shares @ loads >= 0`, and `== 0` in the last row.

    Few of the rows ever bind, so they are added as they are violated.
    """
    import highspy

    ceiling = 1e6  # times the whole process duty: reached only by a loop that earns money
    count = len(costs)
    columns = np.arange(count, dtype=np.int32)
    lp = highspy.Highs()
    lp.silent()
    for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        lp.setOptionValue(tolerance, _TOLERANCE / 10)
    lp.addVars(count, np.zeros(count), np.full(count, ceiling))
    lp.changeColsCost(count, columns, costs)
    lp.addRow(-process[-1], -process[-1], count, columns, shares[-1].copy())
    added = set()
    while True:
        lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        loads = np.array(lp.getSolution().col_value)
        flows = process + shares @ loads
        worst = int(np.argmin(flows))
        if flows[worst] >= -_TOLERANCE or worst in added:
            break
        added.add(worst)
        lp.addRow(-process[worst], highspy.kHighsInf, count, columns, shares[worst].copy())
    if loads.max() > ceiling / 2:
        raise InputError(
            "utilities: one earns more than the utility that could feed it costs; check the prices"
        )
    return loads


def _out_of_reach(table: SegmentTable, utilities: Sequence[Utility]) -> str:
    """Say how much heat is needed beyond the hottest, or the coldest, utility."""
    start, end = table.shifted()
    for kind, sign, need in (("hot", 1.0, "is needed above"), ("cold", -1.0, "must be removed below")):
        own = [utility for utility in utilities if utility.kind == kind]
        if not own:
            continue
        best = max(own, key=lambda utility: sign * utility.supply - utility.dt_cont)
        reach = sign * best.supply - best.dt_cont
        levels, (running,) = accumulate(
            np.append(sign * start, reach),
            np.append(sign * end, reach),
            np.append(sign * table.sign * table.duty, 0.0),
        )
        short = -running[: np.searchsorted(-levels, -reach - 1e-6) + 1].min()
        if short > _TOLERANCE * table.duty.sum():
            served = table.dt_cont[table.sign != sign].min()
            limit = sign * (reach - served)
            return f"{short:.6g} kW {need} {limit:.6g} °C, out of reach of the {kind} utility {best.name}"
    gliding = ", ".join(utility.name for utility in utilities if utility.supply != utility.target)
    return f"no utility loads fit: the process cannot take the whole glide of {gliding}"
