"""Lower bounds on the number of matches that need no solver."""

import functools

import numpy as np
from numpy.typing import NDArray

from hdnopt.network.transshipment.intervals import Intervals
from hdnopt.targets.cascade import Floats

_LOOSE = 1e-8  # of the total duty. Calling a group balanced too readily only weakens a bound.
_MOST_PARTIES = 42  # each half's subsets are listed
_MOST_CANDIDATES = 200_000
_MOST_GROUPS = 300


def least_partners(intervals: Intervals) -> NDArray[np.int64]:
    """For each party, the fewest matches that can carry its heat, in each region and in all."""
    slack = _LOOSE * intervals.supply.sum()
    fewest = np.concatenate([(intervals.least > 0).sum(axis=1), (intervals.least > 0).sum(axis=0)])
    for region in {*intervals.regions, range(intervals.heat.shape[1])}:
        most, duty = intervals.most_heat(region), intervals.heat[:, region].sum(axis=1)
        counts = []
        for capacity, own in ((most, duty[: len(most)]), (most.T, duty[len(most) :])):
            carried = np.cumsum(-np.sort(-capacity, axis=1), axis=1)
            counts.append((carried < own[:, None] - slack).sum(axis=1) + (own > slack))
        fewest = np.maximum(fewest, np.concatenate(counts))
    return fewest


def counting_bound(intervals: Intervals) -> int:
    """The better of two counts: partners that each side needs, and parties less independent groups.

    Matches that join `n` parties into `g` groups number at least `n - g`, in each region and in all.
    """
    partners = least_partners(intervals)
    bound = max(partners[: intervals.hot_count].sum(), partners[intervals.hot_count :].sum())
    surplus = np.concatenate([intervals.supply, -intervals.demand]) / intervals.supply.sum()
    for region in sorted({*intervals.regions, range(surplus.shape[1])}, key=len, reverse=True):
        own = surplus[:, region]
        flows = np.cumsum(own[np.abs(own).sum(axis=1) > _LOOSE], axis=1)
        if len(flows) - 1 > bound:
            bound = max(bound, len(flows) - _most_groups(flows))
    return int(bound)


def _most_groups(flows: Floats) -> int:
    """At least the number of self-sufficient groups into which parties with these cascades can be parted."""
    by_sides = int(min((flows[:, -1] > 0).sum(), (flows[:, -1] < 0).sum()))
    groups = _self_sufficient(flows) if len(flows) <= _MOST_PARTIES else None
    if groups is None or len(groups) > _MOST_GROUPS:
        return by_sides

    @functools.cache
    def most(left: int) -> int:
        first = left & -left
        inside = (group for group in groups if group & first and group & left == group and group != left)
        return 1 + max((most(left ^ group) for group in inside if left ^ group in groups), default=0)

    return min(most(2 ** len(flows) - 1), by_sides)


def _self_sufficient(flows: Floats) -> set[int] | None:
    """As bit masks, the subsets whose cascade is feasible and leaves the others' so; None if too many.

    Such a subset balances at every pinch, so the two halves' subsets are joined on a mix of those sums.
    """
    total = flows.sum(axis=0)
    pinches = np.flatnonzero(total <= 1e-12)
    pinches = np.union1d(pinches, [len(total) - 1])
    weights = np.random.default_rng(0).uniform(0.5, 1, len(pinches))
    keys = flows[:, pinches] @ weights / len(pinches)
    half = len(keys) // 2
    low, high = _subset_sums(keys[:half]), _subset_sums(keys[half:])
    order = np.argsort(high)
    wanted = np.argsort(-low)
    first = np.searchsorted(high[order], -low[wanted] - _LOOSE)
    counts = np.searchsorted(high[order], -low[wanted] + _LOOSE) - first
    if counts.sum() > _MOST_CANDIDATES:
        return None
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    masks = np.repeat(wanted, counts) | order[np.repeat(first, counts) + within] << half
    own = (masks[:, None] >> np.arange(len(keys)) & 1) @ flows
    is_feasible = ((own >= -_LOOSE) & (own <= total + _LOOSE)).all(axis=1)
    return set(masks[is_feasible].tolist()) - {0}


def _subset_sums(values: Floats) -> Floats:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums
