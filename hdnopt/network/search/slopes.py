"""The quadratic model of the cost, and the linearised limits, at the point last evaluated."""

import numpy as np

from hdnopt.network.search.arrays import (
    COLD,
    HOT,
    NEW_STAGE,
    NOWHERE,
    SAME_BRANCH,
    STREAM,
    Layout,
    Problem,
    Quadratic,
    Sizing,
    kernel,
)
from hdnopt.network.search.costing import KELVIN_A_SHARE

#: One step may cut an approach or a split fraction to this share of itself; the model holds no further.
_TRUSTED = 0.25
_LEAST_FRACTION = 1e-4
# Rows of `spare_slopes`.
_HEAT, _CUT_BEFORE, _PIECE_DUTY, _AREA, _ALL_AREA = range(5)


@kernel
def _add_row(sizing: Sizing, model: Quadratic, shortfall: float) -> int:
    row = sizing.tally[0].rows
    sizing.tally[0].rows += 1
    model.rows[row].shortfall = shortfall
    return row


@kernel
def place_slopes(problem: Problem, layout: Layout, sizing: Sizing, model: Quadratic) -> None:
    """Start a new model: the gradients of every end's places, and the limits on the split fractions."""
    tally, spare, places = sizing.tally[0], sizing.spare_slopes, sizing.place_slopes
    size = tally.variables
    tally.rows = 0
    for i in range(size):
        model.gradient[i] = 0.0
        for j in range(i + 1):
            model.hessian[i, j] = 0.0
    for member in range(tally.streams):
        stream = sizing.streams[member]
        node = problem.nodes[stream]
        for i in range(size):
            spare[_HEAT, i] = 0.0
        stage_end = previous = 0
        for index in range(layout.lengths[stream]):
            number = layout.paths[stream, index]
            end, sized = layout.ends[number], sizing.ends[number]
            if end.link == NEW_STAGE:
                stage_end = number
                for i in range(size):
                    places[2 * number, i] = spare[_HEAT, i]
            else:
                source = 2 * previous + 1 if end.link == SAME_BRANCH else 2 * stage_end
                for i in range(size):
                    places[2 * number, i] = places[source, i]
            sized.stage_end, sized.inlet_weight, sized.outlet_weight = stage_end, 0.0, 0.0
            stretch = 1 / end.fraction
            for i in range(size):
                places[2 * number + 1, i] = (
                    places[2 * number, i] + stretch * sizing.duty_slopes[number >> 1, i]
                )
                spare[_HEAT, i] += sizing.duty_slopes[number >> 1, i]
            for i in range(sized.first_variable, sized.last_variable):
                places[2 * number + 1, i] -= sized.sign * (end.outlet - end.inlet) * stretch
            previous = number
            if end.fraction < 1 and end.link != SAME_BRANCH:
                row = _add_row(sizing, model, max(_TRUSTED * end.fraction, _LEAST_FRACTION) - end.fraction)
                for i in range(size):
                    model.row_slopes[row, i] = sized.sign * (sized.first_variable <= i < sized.last_variable)
            if end.fraction < 1 and node.ends_latent:
                row = _add_row(sizing, model, KELVIN_A_SHARE * (end.outlet / node.duty - 1))
                for i in range(size):
                    model.row_slopes[row, i] = -KELVIN_A_SHARE / node.duty * places[2 * number + 1, i]


@kernel
def _inverse_mean_slopes(a: float, b: float, g: float) -> tuple[float, float, float, float, float]:
    """First and second derivatives of `g = ln(a / b) / (a - b)`: by a, b, aa, ab and bb."""
    if abs(a - b) < 1e-3 * a:
        tilt = (a - b) * g / 6
        return -(0.5 - tilt) * g * g, -(0.5 + tilt) * g * g, 2 * g**3 / 3, g**3 / 3, 2 * g**3 / 3
    over = 1 / (a - b)
    by_a, by_b = (1 / a - g) * over, (g - 1 / b) * over
    return by_a, by_b, -(1 / (a * a) + 2 * by_a) * over, (by_a - by_b) * over, (1 / (b * b) + 2 * by_b) * over


@kernel
def unit_slopes(problem: Problem, layout: Layout, sizing: Sizing, model: Quadratic) -> None:
    """Add each unit's gradient, Hessian and limits. A crossed end is drawn towards the usual approach."""
    tally, spare, places, rows = sizing.tally[0], sizing.spare_slopes, sizing.place_slopes, model.row_slopes
    size, rules = tally.variables, problem.rules[0]
    all_area = 0.0
    for i in range(size):
        spare[_ALL_AREA, i] = 0.0
    for member in range(tally.units):
        number = sizing.members[member]
        unit, sized = layout.units[number], sizing.units[number]
        hot, cold = layout.ends[2 * number], layout.ends[2 * number + 1]
        hot_sized, cold_sized = sizing.ends[2 * number], sizing.ends[2 * number + 1]
        hot_in, hot_out, cold_in, cold_out = 4 * number, 4 * number + 1, 4 * number + 2, 4 * number + 3
        price = problem.nodes[hot.node].price + problem.nodes[cold.node].price
        scale = KELVIN_A_SHARE / unit.duty
        row = _add_row(sizing, model, (problem.pairs[hot.node, cold.node].least_duty - unit.duty) * scale)
        for i in range(size):
            rows[row, i] = sizing.duty_slopes[number, i] * scale
            model.gradient[i] += price * sizing.duty_slopes[number, i]
            spare[_CUT_BEFORE, i] = spare[_AREA, i] = 0.0
        for side in range(2):
            if problem.nodes[layout.ends[2 * number + side].node].kind != STREAM:
                for i in range(size):
                    places[hot_in + 2 * side, i] = places[hot_out + 2 * side, i] = 0.0

        hot_span, cold_span = hot.outlet - hot.inlet, cold.outlet - cold.inlet
        weight = sized.slope + sized.area_price + tally.area_price
        area = unit.area
        for index in range(sized.first_piece, sized.last_piece):
            piece = sizing.pieces[index]
            above, beneath = problem.segments[piece.hot_segment], problem.segments[piece.cold_segment]
            least = above.dt_cont + beneath.dt_cont
            first = _add_row(sizing, model, max(least, _TRUSTED * piece.gap_start) - piece.gap_start)
            second = _add_row(sizing, model, max(least, _TRUSTED * piece.gap_end) - piece.gap_end)
            start, end = piece.start, piece.end
            widening = above.slope * hot_span + beneath.slope * cold_span
            # A kink keeps its place on its stream, so its share of the unit moves with the unit's ends.
            hot_pull = -1 / hot_span if piece.cut == HOT else 0.0
            cold_pull = 1 / cold_span if piece.cut == COLD else 0.0
            for i in range(size):
                hot_change, cold_change = (
                    places[hot_out, i] - places[hot_in, i],
                    places[cold_in, i] - places[cold_out, i],
                )
                hot_place, cold_place = (
                    places[hot_in, i] + end * hot_change,
                    places[cold_out, i] + end * cold_change,
                )
                before, after = spare[_CUT_BEFORE, i], hot_pull * hot_place + cold_pull * cold_place
                rows[first, i] = (
                    above.slope * (places[hot_in, i] + start * hot_change)
                    - beneath.slope * (places[cold_out, i] + start * cold_change)
                    + widening * before
                )
                rows[second, i] = above.slope * hot_place - beneath.slope * cold_place + widening * after
                spare[_PIECE_DUTY, i] = (end - start) * sizing.duty_slopes[number, i] + unit.duty * (
                    after - before
                )
                spare[_CUT_BEFORE, i] = after

            resistance, g = above.resistance + beneath.resistance, piece.inverse_mean
            g_a, g_b, g_aa, g_ab, g_bb = _inverse_mean_slopes(piece.safe_start, piece.safe_end, g)
            load = resistance * (end - start) * unit.duty
            by_q, by_a, by_b = resistance * g, load * g_a, load * g_b
            bend = 0.0 if tally.crossed else sized.curvature
            coupling = 0.0 if tally.crossed else weight * resistance
            qq, qa, qb = (
                bend * by_q * by_q,
                coupling * g_a + bend * by_q * by_a,
                coupling * g_b + bend * by_q * by_b,
            )
            aa = weight * load * g_aa + bend * by_a * by_a
            ab = weight * load * g_ab + bend * by_a * by_b
            bb = weight * load * g_bb + bend * by_b * by_b
            off_a, off_b = piece.gap_start - piece.safe_start, piece.gap_end - piece.safe_end
            pull_a, pull_b = aa * off_a + ab * off_b, ab * off_a + bb * off_b
            area += by_a * off_a + by_b * off_b
            for i in range(size):
                q, a, b = spare[_PIECE_DUTY, i], rows[first, i], rows[second, i]
                area_slope = by_q * q + by_a * a + by_b * b
                spare[_AREA, i] += area_slope
                model.gradient[i] += sized.slope * area_slope + pull_a * a + pull_b * b
            for i in range(size):
                q, a, b = spare[_PIECE_DUTY, i], rows[first, i], rows[second, i]
                if q != 0 or a != 0 or b != 0:
                    on_q, on_a, on_b = (
                        qq * q + qa * a + qb * b,
                        qa * q + aa * a + ab * b,
                        qb * q + ab * a + bb * b,
                    )
                    for j in range(i + 1):
                        model.hessian[i, j] += (
                            on_q * spare[_PIECE_DUTY, j] + on_a * rows[first, j] + on_b * rows[second, j]
                        )
            near = weight * (by_a * (1 - start) + by_b * (1 - end))
            far = weight * (by_a * start + by_b * end)
            hot_sized.inlet_weight += above.slope * near
            hot_sized.outlet_weight += above.slope * far
            cold_sized.outlet_weight -= beneath.slope * near
            cold_sized.inlet_weight -= beneath.slope * far

        sized.area_row = NOWHERE
        if unit.shell != NOWHERE and not unit.enlarged:
            scale = KELVIN_A_SHARE / problem.shells[unit.shell].area
            sized.area_row = _add_row(sizing, model, area * scale - KELVIN_A_SHARE)
            for i in range(size):
                rows[sized.area_row, i] = -scale * spare[_AREA, i]
        if rules.max_area < np.inf:
            all_area += area
            for i in range(size):
                spare[_ALL_AREA, i] += spare[_AREA, i]
    if rules.max_area < np.inf:
        scale = KELVIN_A_SHARE / rules.max_area
        row = _add_row(sizing, model, (all_area - tally.area_room) * scale)
        for i in range(size):
            rows[row, i] = -scale * spare[_ALL_AREA, i]


@kernel
def split_curvature(layout: Layout, sizing: Sizing, model: Quadratic) -> None:
    """Add the second derivatives of `duty / fraction`, by which a branch's places bend."""
    places, size = sizing.place_slopes, sizing.tally[0].variables
    for member in range(sizing.tally[0].streams):
        stream = sizing.streams[member]
        for index in range(layout.lengths[stream]):
            number = layout.paths[stream, index]
            sized = sizing.ends[number]
            factor = -sized.sign / layout.ends[number].fraction
            for variable in range(sized.first_variable, sized.last_variable):
                for i in range(size):
                    stage = places[2 * sized.stage_end, i]
                    bend = sized.inlet_weight * (places[2 * number, i] - stage)
                    bend += sized.outlet_weight * (places[2 * number + 1, i] - stage)
                    model.hessian[max(i, variable), min(i, variable)] += factor * bend * (1 + (i == variable))
