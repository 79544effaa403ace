"""The stage-wise superstructure of Yee and Grossmann (1990), as a MINLP.

Stages are numbered from the hot end. Each hot utility has a stage of its own before the process stages,
and each cold utility one after them. A side with several utilities may also use them in the process stages.
Each segment of a stream goes through the superstructure as a stream of its own, called a part here.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Literal

import pyomo.environ as pyo

from hdnopt.errors import InfeasibleError, InputError
from hdnopt.models.network_costs import add_costs
from hdnopt.network.rules import (
    Party,
    can_meet,
    least_approach,
    least_duty,
    most_duty,
    parties_of,
    profile,
    required_costs,
)
from hdnopt.network.types import Branch, Design, Match
from hdnopt.physics import exchangers
from hdnopt.physics.streams import Stream, Utility
from hdnopt.study import Study
from hdnopt.study.sections.networks import Synthesis
from hdnopt.targets.heat import heat_cascade

__all__ = ["read_stagewise", "stagewise"]

_MEANS = {"chen": exchangers.chen, "paterson": exchangers.paterson, "underwood": exchangers.underwood}
_EMPTY = 1e-7  # of the most that a match could carry
Key = tuple[str, str, int]


@dataclass(frozen=True)
class _Superstructure:
    """Parts and utilities by label. A part keeps its stream's name, and is labelled `name#2` if not alone."""

    parties: dict[str, Party]
    stage_count: int
    matches: dict[Key, tuple[Party, Party]]
    free_mixing: bool

    @property
    def parts(self) -> dict[str, Stream]:
        return {label: party for label, party in self.parties.items() if isinstance(party, Stream)}

    def on(self, label: str, stage: int) -> list[Key]:
        hot = self.parties[label].hot
        keys = ((label, other, stage) if hot else (other, label, stage) for other in self.parties)
        return [key for key in keys if key in self.matches]


def stagewise(
    study: Study,
    stages: int | None = None,
    *,
    mixing: Literal["isothermal", "free"] | None = None,
    mean: Literal["chen", "paterson", "underwood"] | None = None,
) -> pyo.ConcreteModel:
    """The MINLP of a study's network. What is not given here comes from `[synthesis]`.

    `duty`, `exists` and `area` are indexed by `matches`, which holds `(hot, cold, stage)`. The objective
    is `tac`. By default there are as many process stages as the larger side has streams, from 2 to 4.
    """
    costs, rules = required_costs(study), study.synthesis or Synthesis()
    mixing, mean = mixing or rules.mixing, mean or rules.mean
    if mean not in _MEANS or mixing not in ("isothermal", "free") or (stages is not None and stages < 1):
        raise InputError(
            f"stagewise takes stages >= 1, isothermal or free mixing, and a mean of {list(_MEANS)}"
        )
    model = pyo.ConcreteModel(f"{study.name}: stage-wise network")
    model.structure = structure = _superstructure(study, rules, stages or rules.stages, mixing == "free")
    _add_variables(model, structure)
    _add_stage_balances(model, structure)
    _add_existence(model, structure)
    if structure.free_mixing:
        _add_branches(model, structure)
    _add_approaches(model, structure)
    _add_areas(model, structure, _MEANS[mean])
    _add_utility_targets(model, structure, study)
    _add_rules(model, structure, study, rules)
    add_costs(model, study, costs, structure.matches, model.exists)
    return model


def _superstructure(study: Study, rules: Synthesis, stages: int | None, free_mixing: bool) -> _Superstructure:
    """Every match that is allowed and whose temperatures can meet."""
    parties: dict[str, Party] = {}
    for stream in study.process_streams:
        for number, segment in enumerate(stream.segments, 1):
            label = stream.name if len(stream.segments) == 1 else f"{stream.name}#{number}"
            parties[label] = replace(stream, segments=(segment,))
    utilities = sorted(study.plant_utilities, key=lambda utility: -utility.supply)
    heaters, coolers = ([u.name for u in utilities if u.hot == hot] for hot in (True, False))
    larger_side = max(sum(s.hot == hot for s in study.process_streams) for hot in (True, False))
    inner = range(len(heaters), len(heaters) + (stages or min(max(larger_side, 2), 4)))
    allowed = {label: set(inner) for label in parties}
    for names, first in ((heaters, 0), (coolers, inner.stop)):
        allowed |= {name: {first + k, *(inner if len(names) > 1 else ())} for k, name in enumerate(names)}
    parties |= {utility.name: utility for utility in utilities}

    matches = {}
    for (hot_label, hot), (cold_label, cold) in itertools.product(parties.items(), repeat=2):
        if hot.hot and not cold.hot and (hot.name, cold.name) not in rules.forbidden and can_meet(hot, cold):
            for stage in sorted(allowed[hot_label if isinstance(hot, Utility) else cold_label]):
                matches[hot_label, cold_label, stage] = hot, cold
    return _Superstructure(parties, inner.stop + len(coolers), matches, free_mixing)


def _add_variables(model: Any, structure: _Superstructure) -> None:
    """`progress` is the share of a part's duty that it has exchanged at a border between stages."""
    model.matches = pyo.Set(initialize=list(structure.matches), dimen=3)
    model.parts = pyo.Set(initialize=list(structure.parts))
    model.stages = pyo.RangeSet(0, structure.stage_count - 1)
    model.borders = pyo.RangeSet(0, structure.stage_count)
    most = {key: _most_duty(*sides) for key, sides in structure.matches.items()}
    model.duty = pyo.Var(model.matches, bounds=lambda _, *key: (0, most[key]), initialize=0)
    model.exists = pyo.Var(model.matches, domain=pyo.Binary, initialize=0)
    model.progress = pyo.Var(model.parts, model.borders, bounds=(0, 1), initialize=0)
    for label, part in structure.parts.items():
        supply, target = (0, structure.stage_count)[:: 1 if part.hot else -1]
        model.progress[label, supply].fix(0)
        if not part.soft:
            model.progress[label, target].fix(1)

    def temperature(model: Any, label: str, border: int) -> Any:
        part = structure.parts[label]
        return part.supply + (part.target - part.supply) * model.progress[label, border]

    model.temperature = pyo.Expression(model.parts, model.borders, rule=temperature)


def _most_duty(hot: Party, cold: Party) -> float:
    """Each side gives no more than it holds within reach of the other's supply temperature."""
    reach = hot.supply - cold.supply - least_approach(hot, cold)
    gliding = [party.segments[0] for party in (hot, cold) if isinstance(party, Stream)]
    return min([most_duty(hot, cold), *(max(reach, 0) * part.cp for part in gliding if not part.isothermal)])


def _add_stage_balances(model: Any, structure: _Superstructure) -> None:
    """`part duty * |progress[k + 1] - progress[k]| == sum(duty)` in each stage."""

    def balance(model: Any, label: str, stage: int) -> Any:
        part = structure.parts[label]
        gained = (model.progress[label, stage + 1] - model.progress[label, stage]) * (1 if part.hot else -1)
        return gained == sum(model.duty[key] for key in structure.on(label, stage)) / part.duty

    model.stage_balance = pyo.Constraint(model.parts, model.stages, rule=balance)


def _add_existence(model: Any, structure: _Superstructure) -> None:
    """`duty <= most duty * exists`."""

    def needs_unit(model: Any, *key: Any) -> Any:
        scale = most_duty(*structure.matches[key])
        return model.duty[key] / scale <= model.duty[key].ub / scale * model.exists[key]

    model.needs_unit = pyo.Constraint(model.matches, rule=needs_unit)


def _add_branches(model: Any, structure: _Superstructure) -> None:
    """With free mixing, `duty <= part duty * fraction * travel` and `sum(fraction) <= 1`.

    `travel` is how far a branch goes, as a share of the part's whole range.
    """
    gliding = [label for label, part in structure.parts.items() if not part.segments[0].isothermal]
    groups = [(label, structure.on(label, stage)) for label in gliding for stage in model.stages]
    branches = [(label, *key) for label, keys in groups if len(keys) > 1 for key in keys]
    model.branches = pyo.Set(initialize=branches, dimen=4)
    model.fraction = pyo.Var(model.branches, bounds=(0, 1), initialize=0.5)
    model.travel = pyo.Var(model.branches, initialize=0)
    model.branch_balance, model.whole_flow = pyo.ConstraintList(), pyo.ConstraintList()
    for branch in branches:
        part, key = structure.parts[branch[0]], branch[1:]
        hot, cold = structure.matches[key]
        model.travel[branch].bounds = 0, (hot.supply - cold.supply) / abs(part.supply - part.target)
        model.branch_balance.add(model.duty[key] / part.duty <= model.fraction[branch] * model.travel[branch])
    for label, keys in groups:
        if len(keys) > 1:
            model.whole_flow.add(sum(model.fraction[(label, *key)] for key in keys) <= 1)


def _end_temperatures(model: Any, structure: _Superstructure, label: str, key: Key) -> tuple[Any, Any]:
    """One side's temperature at a match's hot end and at its cold end."""
    party, stage = structure.parties[label], key[2]
    if isinstance(party, Utility):
        return (party.supply, party.target) if party.hot else (party.target, party.supply)
    hot_end, cold_end = model.temperature[label, stage], model.temperature[label, stage + 1]
    if structure.free_mixing and (label, *key) in model.branches:
        change = (party.target - party.supply) * model.travel[(label, *key)]
        return (hot_end, hot_end + change) if party.hot else (cold_end + change, cold_end)
    return hot_end, cold_end


def _add_approaches(model: Any, structure: _Superstructure) -> None:
    """`least approach <= gap <= T_hot - T_cold + M * (1 - exists)` at both ends; the streams give M."""
    model.gap = pyo.Var(model.matches, (0, 1))
    model.approach = pyo.ConstraintList()
    for key, (hot, cold) in structure.matches.items():
        least = least_approach(hot, cold)
        slack = max(least + cold.target - hot.target, 0.0)
        hot_side, cold_side = (_end_temperatures(model, structure, label, key) for label in key[:2])
        for end in (0, 1):
            gap = model.gap[(*key, end)]
            gap.bounds = least, max(hot.supply - cold.supply, least)
            gap.set_value((gap.lb + gap.ub) / 2)
            model.approach.add(gap <= hot_side[end] - cold_side[end] + slack * (1 - model.exists[key]))


def _add_areas(model: Any, structure: _Superstructure, mean: Any) -> None:
    """`area = duty * (1 / h_hot + 1 / h_cold) / mean(gaps)`."""

    def area(model: Any, *key: Any) -> Any:
        resistance = sum(1 / (profile(party).segments[0].h or 0.0) for party in structure.matches[key])
        return model.duty[key] * resistance / mean(model.gap[(*key, 0)], model.gap[(*key, 1)])

    model.area = pyo.Expression(model.matches, rule=area)


def _add_utility_targets(model: Any, structure: _Superstructure, study: Study) -> None:
    """`sum(heater duty) >= hot utility target`, and the like for the coolers."""
    flow = heat_cascade(study.process_streams)
    model.utility_target = pyo.ConstraintList()
    for side, target in enumerate((flow.deficit, flow.surplus)):
        own = [
            model.duty[key] for key, sides in structure.matches.items() if isinstance(sides[side], Utility)
        ]
        if target and own:
            model.utility_target.add(sum(own) / target >= 1 - 1e-9)


def _add_rules(model: Any, structure: _Superstructure, study: Study, rules: Synthesis) -> None:
    """`sum(duty) >= least duty` for a required match; without splits, `sum(exists) <= 1` a part and stage."""
    whole = parties_of(study)
    model.required, model.unsplit = pyo.ConstraintList(), pyo.ConstraintList()
    for pair in rules.required:
        own = [
            model.duty[key] for key, (hot, cold) in structure.matches.items() if (hot.name, cold.name) == pair
        ]
        if not own:
            raise InfeasibleError(f"the required match of {pair[0]} with {pair[1]} cannot be made")
        model.required.add(sum(own) >= least_duty(whole[pair[0]], whole[pair[1]]))
    for label, stage in itertools.product(model.parts, model.stages):
        if not rules.splits and len(structure.on(label, stage)) > 1:
            model.unsplit.add(sum(model.exists[key] for key in structure.on(label, stage)) <= 1)


def read_stagewise(model: pyo.ConcreteModel) -> Design:
    """The design in a solved model. `hdnopt.check(study, design)` verifies and costs it."""
    structure = model.structure
    units = {
        key: Match(f"{key[0]}-{key[1]}-{key[2]}", hot.name, cold.name, model.duty[key].value)
        for key, (hot, cold) in structure.matches.items()
        if model.exists[key].value > 0.5 and model.duty[key].value > _EMPTY * most_duty(hot, cold)
    }
    topology: dict[str, list[list[Branch]]] = {}
    for label, part in structure.parts.items():
        stages = topology.setdefault(part.name, [])
        for stage in range(structure.stage_count)[:: 1 if part.hot else -1]:
            keys = [key for key in structure.on(label, stage) if key in units]
            free = structure.free_mixing and all((label, *key) in model.branches for key in keys)
            flows = [model.fraction[(label, *key)].value if free else units[key].duty for key in keys]
            if keys:
                stages.append(
                    [Branch(f / sum(flows), (units[k].name,)) for k, f in zip(keys, flows, strict=True)]
                )
    return Design(list(units.values()), topology)
