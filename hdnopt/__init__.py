"""From a plant's stream table to a costed, verified heat and power design."""

import importlib

from hdnopt._lazy import lazy_exports
from hdnopt._version import VERSION
from hdnopt.result import Result

__version__ = VERSION

_HOMES = {
    "InfeasibleError": "hdnopt.errors",
    "InputError": "hdnopt.errors",
    "NoAnswerError": "hdnopt.errors",
    "Study": "hdnopt.study",
    "load": "hdnopt.study",
    "run": "hdnopt.analyses.run",
    "write_report": "hdnopt.report",
    "target": "hdnopt.analyses.targets",
    "Network": "hdnopt.network.types",
    "synthesize": "hdnopt.analyses.synthesis",
    "synthesize_seeds": "hdnopt.analyses.seeds",
    "check": "hdnopt.analyses.check",
    "matches": "hdnopt.analyses.matches",
    "retrofit": "hdnopt.analyses.retrofit",
    "target_heat_pump": "hdnopt.analyses.heat_pump",
    "target_site": "hdnopt.analyses.site",
    "analyse_exergy": "hdnopt.analyses.exergy",
    "integrate_solar": "hdnopt.analyses.solar",
    "modify_process": "hdnopt.analyses.modification",
    "target_mass_exchange": "hdnopt.analyses.mass_exchange",
    "target_recycle": "hdnopt.analyses.recycle",
    "design_rankine": "hdnopt.analyses.rankine",
    "balance_steam": "hdnopt.analyses.steam",
    "place_levels": "hdnopt.analyses.levels",
    "design_utilities": "hdnopt.analyses.utility_design",
    "design_parallel": "hdnopt.analyses.parallel",
    "route": "hdnopt.analyses.routes",
    "route_pipes": "hdnopt.analyses.routes",
    "design_site": "hdnopt.analyses.whole_site",
    "models": "hdnopt.models",
    "solvers": "hdnopt.solvers",
    "solve": "hdnopt.solvers",
    "compare": "hdnopt.analyses.compare",
    "sweep": "hdnopt.analyses.sweep",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)

Result._load_report = lambda: importlib.import_module("hdnopt.report")


def __dir__() -> list[str]:
    return __all__
