"""A small dense quadratic programme, by the dual active-set method of Goldfarb and Idnani (1983)."""

import math

import numpy as np

from hdnopt.network.search.arrays import NOWHERE, Quadratic, kernel, wide

_MET = 1e-8
_DEPENDENT = 1e-14


@kernel
def _factorise(model: Quadratic, size: int, least_pivot: float) -> None:
    """Overwrite the Hessian with the Cholesky factor of a positive definite matrix near it.

    A pivot is raised until the column below it cannot swamp the pivots to come (after Gill and Murray).
    """
    factor = model.hessian
    for i in range(size):
        model.spare[0, i] = abs(factor[i, i]) + least_pivot
    for j in range(size):
        pivot = 0.0
        for i in range(j, size):
            entry = factor[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry
            pivot = max(pivot, max(abs(entry), least_pivot) if i == j else entry * entry / model.spare[0, i])
        root = math.sqrt(pivot)
        factor[j, j] = root
        for i in range(j + 1, size):
            factor[i, j] /= root


@kernel
def _orthogonalise(model: Quadratic, size: int, slot: int) -> float:
    """Put the part of row `active[slot]` that earlier slots do not span into the basis; return its length².

    The length is 0 where the row depends on them.
    """
    basis, row = model.basis, model.active[slot]
    whole = 0.0
    for i in range(size):
        entry = model.row_slopes[row, i]
        for k in range(i):
            entry -= model.hessian[i, k] * basis[slot, k]
        basis[slot, i] = entry / model.hessian[i, i]
        whole += basis[slot, i] ** 2
    for earlier in range(slot):
        overlap = 0.0
        for i in range(size):
            overlap += basis[earlier, i] * basis[slot, i]
        overlap /= model.triangle[earlier, earlier]
        model.triangle[earlier, slot] = overlap
        for i in range(size):
            basis[slot, i] -= overlap * basis[earlier, i]
    length = 0.0
    for i in range(size):
        length += basis[slot, i] ** 2
    model.triangle[slot, slot] = length
    return length if length > _DEPENDENT * whole and slot < size else 0.0


@kernel
def solve_quadratic(model: Quadratic, size: int, row_count: int, least_pivot: float) -> float:
    """Set `step` and the rows' multipliers. Returns the model's decrease, or -inf if the rows conflict.

    The work is done on `point = factor.T @ step`, where the objective is a plain distance.
    """
    _factorise(model, size, least_pivot)
    factor, rows, active, spare = model.hessian, model.rows, model.active, model.spare
    for i in range(size):
        entry = -model.gradient[i]
        for k in range(i):
            entry -= factor[i, k] * spare[0, k]
        spare[0, i] = entry / factor[i, i]
    for row in range(row_count):
        rows[row].active, rows[row].multiplier = False, 0.0
    count = wide(0)
    for _ in range(4 * size + 8):
        for i in range(size):
            model.step[i] = spare[0, i]
        for i in range(size - 1, -1, -1):
            model.step[i] /= factor[i, i]
            for k in range(i):
                model.step[k] -= factor[i, k] * model.step[i]
        worst, missing = NOWHERE, _MET
        for row in range(row_count):
            shortfall = rows[row].shortfall
            for i in range(size):
                shortfall -= model.row_slopes[row, i] * model.step[i]
            if shortfall > missing and not rows[row].active:
                worst, missing = row, shortfall
        if worst == NOWHERE:
            decrease = 0.0
            for i in range(size):
                decrease -= model.gradient[i] * model.step[i] + spare[0, i] ** 2 / 2
            return decrease

        while True:
            active[count] = worst
            length = _orthogonalise(model, size, count)
            distance, leaving = missing / length if length else np.inf, NOWHERE
            for slot in range(count - 1, -1, -1):
                rate = model.triangle[slot, count]
                for later in range(slot + 1, count):
                    rate -= model.triangle[slot, later] * spare[1, later]
                spare[1, slot] = rate
                if rate > 1e-12 and rows[active[slot]].multiplier < distance * rate:
                    distance, leaving = rows[active[slot]].multiplier / rate, slot
            if not distance < np.inf:
                return -np.inf
            for slot in range(count):
                rows[active[slot]].multiplier -= distance * spare[1, slot]
            rows[worst].multiplier += distance
            if length:
                for i in range(size):
                    spare[0, i] += distance * model.basis[count, i]
                missing -= distance * length
            if leaving == NOWHERE:
                rows[worst].active = True
                count += 1
                break
            rows[active[leaving]].active, rows[active[leaving]].multiplier = False, 0.0
            count -= 1
            for slot in range(leaving, count):
                active[slot] = active[slot + 1]
                _orthogonalise(model, size, slot)
    return -np.inf
