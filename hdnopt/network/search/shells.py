"""Retrofit: which existing shell each unit uses, and what re-piping that takes."""

from hdnopt.network.search.arrays import (
    FREE,
    NEW_BRANCH,
    NOWHERE,
    SAME_BRANCH,
    STREAM,
    Layout,
    Problem,
    Scratch,
    kernel,
)
from hdnopt.network.search.paths import below, uniform

#: How one shell lies to another on a stream that they share.
BEFORE, BESIDE, AFTER = 1, 2, 3


@kernel
def reassign_shells(problem: Problem, layout: Layout, scratch: Scratch) -> None:
    """On the touched streams, let units take, give up, or be allowed to outgrow a shell."""
    random = scratch.random
    for number in range(len(layout.units)):
        unit = layout.units[number]
        hot, cold = layout.ends[2 * number].node, layout.ends[2 * number + 1].node
        if not unit.alive or not scratch.visits[min(hot, cold)].touched:
            continue
        if unit.shell == NOWHERE or uniform(random) < 0.05:
            wanted = below(random, len(problem.shells))
            for shell in range(len(problem.shells)):
                if (
                    problem.shells[shell].hot == hot
                    and problem.shells[shell].cold == cold
                    and uniform(random) < 0.7
                ):
                    wanted = shell
            for other in range(len(layout.units)):
                if layout.units[other].alive and layout.units[other].shell == wanted:
                    wanted = NOWHERE
                    break
            unit.shell, unit.enlarged = wanted, uniform(random) < 0.7
        elif uniform(random) < 0.25:
            unit.enlarged = not unit.enlarged
        if unit.shell != NOWHERE:
            shell = problem.shells[unit.shell]
            for now, then in ((hot, shell.hot), (cold, shell.cold)):
                kind = problem.nodes[now].kind
                if kind >= FREE or (kind == STREAM) != (problem.nodes[then].kind == STREAM):
                    unit.shell = NOWHERE


@kernel
def count_repiping(problem: Problem, layout: Layout) -> int:
    """One for each side of a shell that changed stream, and for each stream whose shells changed order."""
    count = 0
    for number in range(len(layout.units)):
        if layout.units[number].alive and layout.units[number].shell != NOWHERE:
            shell = problem.shells[layout.units[number].shell]
            count += (layout.ends[2 * number].node != shell.hot) + (
                layout.ends[2 * number + 1].node != shell.cold
            )
    for stream in range(len(layout.lengths)):
        reordered = False
        for first in range(layout.lengths[stream]):
            one = layout.units[layout.paths[stream, first] >> 1].shell
            if one == NOWHERE or (problem.shells[one].hot != stream and problem.shells[one].cold != stream):
                continue
            weakest = SAME_BRANCH
            for second in range(first + 1, layout.lengths[stream]):
                weakest = min(weakest, layout.ends[layout.paths[stream, second]].link)
                two = layout.units[layout.paths[stream, second] >> 1].shell
                if two != NOWHERE:
                    then = problem.shell_order[problem.nodes[stream].side, one, two]
                    now = BESIDE if weakest == NEW_BRANCH else BEFORE
                    reordered |= then != 0 and then != now
        count += reordered
    return count
