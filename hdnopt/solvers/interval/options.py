"""The options of the `interval` and `anneal` backends."""

from typing import Any

from hdnopt.solvers.contract import ModelError, Settings, suggestion

INGREDIENTS = {
    "propagation": True,
    "centred_form": True,
    "monotonicity": True,
    "concavity": True,
    "newton": True,
    "stationarity": True,
    "shaving": True,
    "relaxation": True,
    "dual_tightening": True,
    "lp_tightening": True,
    "local_solves": True,
    "annealing": True,
    "distrust": False,
    "guided_branching": True,
    "pseudocosts": True,
    "diving": True,
    "substitution": True,
    "splitting": True,
    "implied_rows": True,
    "convexity": True,
    "growth_bounds": True,
}
"""The switches, at their defaults."""

_PUBLISHED = ("centred_form", "monotonicity", "concavity", "annealing", "distrust")
PRESETS: dict[str, dict[str, bool]] = {
    "default": {"adaptive": True},
    "published": {name: name in _PUBLISHED for name in INGREDIENTS} | {"adaptive": False},
}
_ANNEALING = {"step": 0.05, "moves": 0, "memory_limit_mb": 2000.0, "node_limit": 0}
_INTERVAL = INGREDIENTS | _ANNEALING | {"preset": "default", "adaptive": True, "partition": 1}
_ANNEAL = {"step": 0.05, "moves": 300, "restarts": 20, "local_solves": True, "splitting": True}


def interval_options(settings: Settings) -> dict[str, Any]:
    preset = settings.options_over(_INTERVAL)["preset"]
    if preset not in PRESETS:
        raise ModelError(f"unknown preset {preset!r}; {suggestion(preset, list(PRESETS))}")
    return _checked(settings.options_over(_INTERVAL | PRESETS[preset]))


def anneal_options(settings: Settings) -> dict[str, Any]:
    unused = dict.fromkeys(("relaxation", "implied_rows", "convexity", "growth_bounds"), False)
    return _checked(_INTERVAL | unused | settings.options_over(_ANNEAL))


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    for name, least in (("moves", 0), ("node_limit", 0), ("partition", 1), ("restarts", 1)):
        if not least <= options.get(name, least) < 2**62:
            raise ModelError(f"option {name!r} must be at least {least} and under 2**62, not {options[name]}")
    if not 0 < options["step"] <= 1:
        raise ModelError(f"option 'step' must be above 0 and at most 1, not {options['step']}")
    if not options["memory_limit_mb"] > 0:
        raise ModelError(f"option 'memory_limit_mb' must be positive, not {options['memory_limit_mb']}")
    return options
