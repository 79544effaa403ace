"""The least fresh supply for direct reuse: the cascade on the impurity scale."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdnopt.errors import InfeasibleError
from hdnopt.study.sections.mass import Recycle
from hdnopt.targets.cascade import Floats, accumulate

_ROUNDING = 1e-10


class FreshTarget(NamedTuple):
    """`pinches` are the impurities at which the curves touch, cleanest first."""

    fresh: float
    waste: float
    pinches: tuple[float, ...]


@dataclass(frozen=True)
class FlowCurve:
    """Impurity load against flow, both summed from the cleanest."""

    flow: Floats
    load: Floats


def least_fresh(section: Recycle) -> FreshTarget:
    """Slide the source curve until it touches the sink curve, in O(n log n).

    A flow at one impurity can take up `flow * (level - impurity)` before it reaches a dirtier level. At
    each level, the sources and the fresh supply must have as much of that room as the sinks need.
    """
    sinks, sources = section.sinks, section.sources
    impurity = np.array(
        [s.max_impurity for s in sinks] + [s.impurity for s in sources] + [section.fresh_impurity]
    )
    wanted = np.array([sink.flow for sink in sinks] + [0.0] * (len(sources) + 1))
    offered = np.array([0.0] * len(sinks) + [source.flow for source in sources] + [0.0])
    top = 2 * impurity.max() or 1.0
    span = top - impurity
    levels, (needed, room) = accumulate(
        -impurity, np.full(len(span), -top), wanted * span, offered * span, tolerance=0
    )
    levels, needed, room = -levels[:-1], needed[:-1], room[:-1]
    short = needed - room
    short[np.abs(short) <= _ROUNDING * needed] = 0.0
    helped = levels > section.fresh_impurity
    if (short[~helped] > 0).any():
        level = levels[~helped][np.argmax(short[~helped] > 0)]
        names = ", ".join(sink.name for sink in sinks if sink.max_impurity < level)
        raise InfeasibleError(
            f"there is too little flow clean enough for {names}: the fresh supply has an impurity of "
            f"{section.fresh_impurity:g}"
        )
    by_level = short[helped] / (levels[helped] - section.fresh_impurity)
    balance = float(wanted.sum() - offered.sum())
    fresh = max(float(by_level.max(initial=0.0)), balance)
    touching = levels[helped][(by_level >= fresh * (1 - _ROUNDING)) & (needed[helped] > 0)]
    return FreshTarget(fresh, fresh - balance, tuple(touching.tolist()))


def flow_curve(items: Iterable[tuple[float, float]]) -> FlowCurve:
    """The composite curve of (impurity, flow) pairs."""
    impurity, flow = np.array([(0.0, 0.0), *sorted(item for item in items if item[1] > 0)]).T
    return FlowCurve(np.cumsum(flow), np.cumsum(flow * impurity))
