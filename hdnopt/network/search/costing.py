"""The cost of the units being sized, at their present duties and split fractions."""

import math

import numpy as np

from hdnopt.network.search.arrays import (
    BALANCED,
    COLD,
    FREE,
    HOT,
    NEW_STAGE,
    NOWHERE,
    SAME_BRANCH,
    Layout,
    Problem,
    Sizing,
    kernel,
)

#: An area or latent-heat limit counts as this many kelvin when it is exceeded by all of itself.
KELVIN_A_SHARE = 10.0
_SLIVER = 1e-9


@kernel
def walk(problem: Problem, layout: Layout, sizing: Sizing) -> float:
    """Set the inlet and outlet place of each end; return how far branches overrun a latent end."""
    overrun = 0.0
    for member in range(sizing.tally[0].streams):
        stream = sizing.streams[member]
        node = problem.nodes[stream]
        heat = stage_start = place = 0.0
        for index in range(layout.lengths[stream]):
            number = layout.paths[stream, index]
            end, duty = layout.ends[number], layout.units[number >> 1].duty
            if end.link == NEW_STAGE:
                stage_start = heat
            if end.link != SAME_BRANCH:
                place = stage_start
            end.inlet = place
            place += duty / end.fraction
            end.outlet = place
            heat += duty
            if node.ends_latent and end.fraction < 1:
                overrun += KELVIN_A_SHARE * max(place / node.duty - 1, 0.0)
        if abs(heat - node.duty) > 2 * BALANCED * node.duty:  # a step spoilt by rounding
            overrun += KELVIN_A_SHARE
    return overrun


@kernel
def evaluate(problem: Problem, layout: Layout, sizing: Sizing) -> float:
    """The yearly cost. The tally gets the sum of all violations (K), and whether any unit is crossed.

    A crossed end is costed at the usual approach, so that there is a slope to follow out of it.
    """
    tally, rules, segments = sizing.tally[0], problem.rules[0], problem.segments
    violation = walk(problem, layout, sizing)
    total = all_area = 0.0
    count, crossed = 0, False
    for member in range(tally.units):
        number = sizing.members[member]
        unit, sized = layout.units[number], sizing.units[number]
        hot, cold = layout.ends[2 * number], layout.ends[2 * number + 1]
        hot_node, cold_node = problem.nodes[hot.node], problem.nodes[cold.node]
        pair = problem.pairs[hot.node, cold.node]
        sized.first_piece = count
        area = start = 0.0
        if hot_node.kind < FREE and cold_node.kind < FREE:
            hot_span, cold_span = hot.outlet - hot.inlet, cold.outlet - cold.inlet
            upper, lower = hot_node.first_segment, cold_node.last_segment
            while start < 1:
                if count == len(sizing.pieces):
                    return np.inf
                end, cut = 1.0, NOWHERE
                while upper < hot_node.last_segment:
                    share = (segments[upper].end - hot.inlet) / (hot_span + 1e-300)
                    if share > start + _SLIVER:
                        if share < end - _SLIVER:
                            end, cut = share, HOT
                        break
                    upper += 1
                while lower > cold_node.first_segment:
                    share = (cold.outlet - segments[lower].start) / (cold_span + 1e-300)
                    if share > start + _SLIVER:
                        if share < end - _SLIVER:
                            end, cut = share, COLD
                        break
                    lower -= 1
                above, beneath, piece = segments[upper], segments[lower], sizing.pieces[count]
                count += 1
                gap = above.temperature + above.slope * (hot.inlet - above.start)
                gap -= beneath.temperature + beneath.slope * (cold.outlet - beneath.start)
                widening = above.slope * hot_span + beneath.slope * cold_span
                a, b = gap + widening * start, gap + widening * end
                piece.hot_segment, piece.cold_segment, piece.cut = upper, lower, cut
                piece.start, piece.end, piece.gap_start, piece.gap_end = start, end, a, b
                least = above.dt_cont + beneath.dt_cont
                violation += max(least - a, 0.0) + max(least - b, 0.0)
                if min(a, b) < least / 2:
                    crossed = True
                    a = a if a >= least / 2 else max(least, rules.usual_approach)
                    b = b if b >= least / 2 else max(least, rules.usual_approach)
                piece.safe_start, piece.safe_end = a, b
                piece.inverse_mean = math.log(a / b) / (a - b) if abs(a - b) > 1e-5 * a else 2 / (a + b)
                area += (
                    (end - start) * unit.duty * (above.resistance + beneath.resistance) * piece.inverse_mean
                )
                start = end
        sized.last_piece = count

        fixed, per_area, exponent, bought = pair.fixed, pair.per_area, pair.exponent, area
        if unit.shell != NOWHERE:
            installed = problem.shells[unit.shell].area
            fixed, per_area, exponent = rules.growth_fixed, rules.growth_per_area, rules.growth_exponent
            bought = area - installed
            if not unit.enlarged:
                violation += KELVIN_A_SHARE * max(bought / installed, 0.0)
            if not unit.enlarged or bought <= 0:
                fixed = bought = 0.0
        variable = sized.slope = sized.curvature = 0.0
        if bought > 0:
            variable = per_area * (bought if exponent == 1 else bought**exponent)
            sized.slope = exponent * variable / bought
            sized.curvature = (exponent - 1) * sized.slope / bought
        unit.area = area
        unit.cost = fixed + variable + (hot_node.price + cold_node.price) * unit.duty
        total += unit.cost
        all_area += area
    if all_area > tally.area_room:
        violation += KELVIN_A_SHARE * (all_area - tally.area_room) / rules.max_area
    tally.violation, tally.crossed = violation, crossed
    return total
