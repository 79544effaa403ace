"""Pyomo formulations. `name(study)` builds a ConcreteModel, and `read_name(model)` reads it once solved."""

from hdnopt._lazy import lazy_exports

# No module is named as its builder is: importing it would hide the function.
_BUILDERS = {
    "stagewise": "stagewise_network",
    "fixed_structure": "network_nlp",
    "least_utility_cost": "transshipment",
    "fewest_matches": "transshipment",
    "arrangement": "match_arrangement",
    "rankine": "rankine_cycle",
    "utility_design": "utility_system",
    "solar_field": "solar_sizing",
    "recycle": "recycle_allocation",
    "external_agents": "mass_agents",
    "parallel": "parallel_trains",
    "tour": "tour_mtz",
}
_HOMES = {
    name: f"{__name__}.{module}"
    for builder, module in _BUILDERS.items()
    for name in (builder, f"read_{builder}")
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
