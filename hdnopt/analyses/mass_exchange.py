"""`[mass_exchange]`: the mass pinch, and the cheapest external agents."""

from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.study import Study
from hdnopt.targets.mass import MassTargets, mass_targets

__all__ = ["MassTargets", "target_mass_exchange"]


def target_mass_exchange(study: Study) -> MassTargets:
    """The most that the process's lean streams can take, and the cheapest agents for the rest."""
    section = study.mass_exchange
    if section is None:
        raise InputError(f"{study.name}: there is no [mass_exchange] section")
    if not section.external:
        return mass_targets(section)

    from hdnopt.models.mass_agents import external_agents, read_external_agents
    from hdnopt.solvers import solve

    try:
        model = external_agents(study)
    except InfeasibleError as error:
        return mass_targets(section, fault=str(error))
    outcome = solve(model, "highs", workers=1)
    if outcome.status != "optimal":
        raise NoAnswerError(f"the choice of agents ended as {outcome.status}. {outcome.message}".strip())
    return mass_targets(section, read_external_agents(model))
