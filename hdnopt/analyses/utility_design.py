"""`[utility_design]`: choose, size and dispatch a utility plant, by a sequence of MILPs."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.models.utility_candidates import Candidates, candidates
from hdnopt.models.utility_plant import Proposal, SteamStates, UtilityPlant, evaluate
from hdnopt.models.utility_system import STEAM_HEAT, build, dearest_energy, read_proposal
from hdnopt.progress import OnProgress, Progress
from hdnopt.solvers import ModelError, SolveResult, solve
from hdnopt.study import Study

__all__ = ["design_utilities"]

_MOST_ROUNDS = 8
_QUICK_ROUNDS = 2
#: The share of the gap that the last MILP must close.
_PROOF = 0.98
#: With a good plant in hand, HiGHS's searches for a better one take most of its time and find little.
_PROVING_OPTIONS = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
} | {"mip_allow_restart": False}
_MOST_PASSES = 30
#: After so many passes, each change of flow is fined ever more, so that equal dispatches cannot alternate.
_FREE_PASSES = 4
_SETTLED, _ACCEPTED = 1e-9, 1e-6
_NEARBY_SIZES = (0.8, 1.2)
_SIZES_BEFORE_GIVING_UP = 20
_MOST_NAMED = 3


class _Settled(NamedTuple):
    """A plant whose steam states agree with its flows, and the last linear programme that gave it."""

    plant: UtilityPlant
    proposal: Proposal
    states: SteamStates
    model: Any

    @property
    def sound(self) -> bool:
        return self.plant.balance_error <= _ACCEPTED


def design_utilities(
    study: Study,
    *,
    site: Any = None,
    levels: Any = None,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> UtilityPlant:
    """The plant of least annual cost for `[utility_design]`.

    The heat loads are the listed ones; without any, those of `site` (from `target_site`) or of the study's
    grand composite curve. `levels` (from `place_levels`) gives the mains where the section lists none.

    A MILP chooses the plant at guessed steam enthalpies. Linear programmes then dispatch that plant until the
    enthalpies are its own. This repeats until the MILP at those enthalpies finds nothing better by the gap.
    `time_limit` (s) bounds the MILPs.
    """
    data = candidates(study, site, levels)
    section = data.section
    search = _Search(
        data,
        solver or section.solver,
        section.time_limit if time_limit is None else time_limit,
        seed,
        workers,
        progress,
    )
    try:
        return search.run()
    except ModelError as error:
        raise InputError(f"{study.name}: utility_design: {error}") from None


class _Search:
    def __init__(
        self,
        data: Candidates,
        solver: str,
        seconds: float,
        seed: int,
        workers: int | None,
        progress: OnProgress | None,
    ) -> None:
        self.data, self.solver, self.seed, self.workers, self.progress = data, solver, seed, workers, progress
        self.seconds, self.deadline = seconds, time.monotonic() + seconds
        self.sizes = {name: turbine.sizes for name, turbine in data.turbines.items()}

    def run(self) -> UtilityPlant:
        best: _Settled | None = None
        states, bound = SteamStates.nominal(self.data), None
        for count in range(_MOST_ROUNDS):
            model = build(self.data, states, self._sizes_around(best))
            if best:
                _copy_values(best.model, model)
            quick = count < _QUICK_ROUNDS and len(self.data.periods) > 1
            answer = (
                self._plant_then_dispatch(model, 0.3 if best else 1.0)
                if quick
                else self._choose(model, _PROOF if best else 0.3)
            )
            if best and answer.bound is not None:
                bound = answer.bound if bound is None else max(bound, answer.bound)
                if self._is_proved(best, bound):
                    break
            if answer.status == "infeasible" and best is None:
                found = self._nearest_to_feasible(states)
            elif answer.has_solution:
                found = self._settle_and_trim(read_proposal(model), states)
            else:
                break
            if found.sound and (
                best is None or _gap(best.plant.annual_cost, found.plant.annual_cost) > _ACCEPTED
            ):
                best, bound = found, None
            elif best and not quick:
                break
            states = (best or found).states
            if answer.stopped == "interrupted" or time.monotonic() >= self.deadline:
                break
        if best is None:
            cause = (
                "in the time limit"
                if answer.stopped == "time_limit"
                else f"by {self.solver}. {answer.message}"
            )
            raise NoAnswerError(f"utility_design: no plant was found {cause}".strip())
        if bound is None:
            return replace(best.plant, solver=answer.solver)
        cost = best.plant.annual_cost
        status = "locally_optimal" if self._is_proved(best, bound) else "feasible"
        bound = min(bound, cost)
        return replace(best.plant, status=status, bound=bound, gap=_gap(cost, bound), solver=answer.solver)

    def _is_proved(self, best: _Settled, bound: float) -> bool:
        return _gap(best.plant.annual_cost, bound) <= self.data.section.gap + _ACCEPTED

    def _choose(self, model: Any, share: float = 0.3) -> SolveResult:
        """Solve a MILP to a share of the gap. Some time is kept back for a later one's bound."""

        def relay(state: Any) -> None:
            if self.progress:
                done = min(1 - (self.deadline - time.monotonic()) / max(self.seconds, 1e-9), 1.0)
                self.progress(Progress("utility design", done, state.incumbent, state.bound))

        proving = share == _PROOF
        seconds = max(self.deadline - time.monotonic(), 0.0) * (0.8 if proving else 0.5)
        gap = self.data.section.gap * share
        options = _PROVING_OPTIONS if proving and self.solver == "highs" else None
        return solve(
            model, self.solver, seconds, gap, self.seed, self.workers, options=options, progress=relay
        )

    def _plant_then_dispatch(self, model: Any, share: float) -> SolveResult:
        """Choose the plant as if units could run for part of a period, and then dispatch that plant.

        Both steps are far quicker than the whole MILP, and the first one's bound holds for it.
        """
        switches = list(model.running.values())
        for running in switches:
            running.domain = pyo.UnitInterval
        relaxed = self._choose(model, share)
        if not relaxed.has_solution or relaxed.stopped == "interrupted":
            return replace(relaxed, objective=None)
        for running in switches:
            running.domain = pyo.Binary
            running.set_value(None)
        choices = [one for group in (model.built, model.rated_at) for one in group.values() if not one.fixed]
        for choice in choices:
            choice.fix(round(choice.value or 0))
        answer = self._choose(model, share)
        if answer.has_solution:
            return replace(answer, bound=relaxed.bound)
        for choice in choices:
            choice.unfix()
        return self._choose(model)

    def _sizes_around(self, best: _Settled | None) -> dict[str, tuple[float, ...]]:
        """The sizes on offer, with finer steps around those of the best plant so far."""
        sizes = dict(self.sizes)
        for name, size in best.proposal.sizes.items() if best else ():
            if name in sizes and (turbine := self.data.turbines[name]).any_size:
                low, high = turbine.terms.min_flow, turbine.largest
                near = {size, *(size * factor for factor in _NEARBY_SIZES if low <= size * factor <= high)}
                sizes[name] = tuple(
                    sorted(near | {own for own in sizes[name] if not size / 1.5 <= own <= size * 1.5})
                )
        return sizes

    def _settle_and_trim(self, proposal: Proposal, states: SteamStates) -> _Settled:
        """Settle the plant as proposed, and again with each turbine cut down to its peak flow."""
        found = self._settle(proposal, states)
        sizes = dict(found.proposal.sizes)
        for name, turbine in self.data.turbines.items():
            if name in sizes and turbine.any_size:
                peak = max(setting.flows.get(name, 0.0) for setting in found.proposal.settings.values())
                if peak < 0.999 * sizes[name]:
                    sizes[name] = max(peak * (1 + 1e-4), turbine.terms.min_flow)
        if not found.sound or sizes == found.proposal.sizes:
            return found
        trimmed = self._settle(found.proposal._replace(sizes=sizes), found.states)
        return trimmed if trimmed.sound and trimmed.plant.annual_cost < found.plant.annual_cost else found

    def _settle(self, proposal: Proposal, states: SteamStates) -> _Settled:
        """Dispatch a fixed choice of units repeatedly, each time at the states of the last pass."""
        data, chosen = self.data, proposal
        sizes = {name: (chosen.sizes.get(name, own[0]),) for name, own in self.sizes.items()}
        plant, states = evaluate(data, proposal, states)
        for count in range(_MOST_PASSES):
            model = build(data, states, sizes, elastic=True)
            _fix_choices(model, chosen)
            _fine_changes(model, proposal, min(1e-5 * 5.0 ** max(count - _FREE_PASSES, 0), 3.0))
            if not solve(model, self.solver, None, 1e-9, self.seed, 1).has_solution:
                break
            proposal, before = read_proposal(model), states
            plant, states = evaluate(data, proposal, states)
            if plant.balance_error <= _SETTLED or _distance(before, states) < 1e-7:
                break
        return _Settled(plant, proposal, states, model)

    def _nearest_to_feasible(self, states: SteamStates) -> _Settled:
        """The guessed states and first sizes allow no plant. Offer more sizes, and find the nearest.

        If its own states allow none either, say what it misses.
        """
        for name, turbine in self.data.turbines.items():
            if turbine.any_size:
                least = max(turbine.terms.min_flow, turbine.sizes[0] / 16)
                ladder = np.geomspace(least, turbine.largest, _SIZES_BEFORE_GIVING_UP).tolist()
                self.sizes[name] = tuple(sorted({*turbine.sizes, *ladder, turbine.largest}))
        model = build(self.data, states, self.sizes, elastic=True)
        answer = self._choose(model)
        if answer.status == "infeasible":
            raise InfeasibleError("utility_design: the furnace alone needs more fuel than max_energy allows")
        if not answer.has_solution:
            raise NoAnswerError("utility_design: no plant was found in the time limit")
        found = self._settle(read_proposal(model), states)
        missed = list(_missed(found.model))
        if missed and self._choose(build(self.data, found.states, self.sizes)).status == "infeasible":
            more = f"; and {len(missed) - _MOST_NAMED} more" if len(missed) > _MOST_NAMED else ""
            raise InfeasibleError(
                f"utility_design: no plant from the candidates will do. At best, "
                f"{'; '.join(missed[:_MOST_NAMED])}{more}"
            )
        return found


def _gap(cost: float, lower: float) -> float:
    return (cost - lower) / max(abs(cost), 1.0)


def _distance(one: SteamStates, other: SteamStates) -> float:
    return max(
        abs(a - b)
        for t in one.mains
        for a, b in zip((*one.mains[t], one.feed[t]), (*other.mains[t], other.feed[t]), strict=True)
    )


def _copy_values(source: Any, target: Any) -> None:
    """Start the MILP from the best plant. Ratings that the plant does not have stay at zero."""
    for variable in target.component_objects(pyo.Var):
        known = getattr(source, variable.local_name, {})
        for index, entry in variable.items():
            if not entry.fixed:
                entry.set_value((known[index].value or 0.0) if index in known else 0.0, skip_validation=True)


def _fix_choices(model: Any, chosen: Proposal) -> None:
    for i, laid in enumerate(chosen.laid):
        model.laid[i].fix(int(laid))
    for name, size in model.ratings:
        model.rated_at[name, size].fix(int(name in chosen.sizes))
    for name in model.units:
        model.built[name].fix(int(name in chosen.sizes))
        for t, setting in chosen.settings.items():
            model.running[name, t].fix(int(name in setting.flows))


def _fine_changes(model: Any, last: Proposal, share: float) -> None:
    """Charge `share` of the dearest energy's price on each move away from the last pass's flows."""
    data: Candidates = model.candidates
    model.change, model.changes = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    fine = 0.0
    for t, setting in last.settings.items():
        pairs = [(model.flow[name, t], flow) for name, flow in setting.flows.items()]
        for key in ("letdown", "vent", "raised"):
            pairs += [(getattr(model, key)[i, t], flow) for i, flow in enumerate(getattr(setting, key))]
        for variable, before in pairs:
            up, down = model.change.add(), model.change.add()
            model.changes.add(variable - before == up - down)
            fine += data.periods[t].hours * (up + down)
    model.annual_cost.expr += share * dearest_energy(data) * STEAM_HEAT * fine


def _missed(model: Any) -> Iterator[str]:
    """What an elastic model's solution leaves undone, in words."""
    data: Candidates = model.candidates
    section = data.section
    cause = "" if section.letdown else ", which is more than its boilers and turbines pass"
    for t in data.periods:
        during = f" in period {t}" if len(data.periods) > 1 else ""
        for i, name in enumerate(data.names):
            load = data.assigned[t].loads[i]
            if (heat := model.unmet_heat[i, t].value or 0.0) > 1e-4:
                yield f"{name} lacks {heat:.5g} of its {load.heat_demand:.5g} kW of heat{during}{cause}"
            if (steam := model.unmet_steam[i, t].value or 0.0) > 1e-7:
                yield f"{name} lacks {steam:.4g} of its {load.steam_demand:.4g} kg/s of steam{during}{cause}"
            if (steam := model.dumped_steam[i, t].value or 0.0) > 1e-7:
                yield f"{name} has {steam:.4g} kg/s of steam with nowhere to go{during}"
        if (power := model.unmet_power[t].value or 0.0) > 1e-4:
            yield f"the turbines and the import leave {power:.5g} kW of the power demand unmet{during}"
        if (power := model.dumped_power[t].value or 0.0) > 1e-4:
            yield f"{power:.5g} kW of power can be neither used nor exported{during}"
    if (model.excess_co2.value or 0.0) > 1e-6:
        yield (
            f"it emits {pyo.value(model.co2):.6g} t of CO₂ a year, against a co2_cap of {section.co2_cap:.6g}"
        )
