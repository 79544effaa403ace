"""Time the steam analyses beside a peer or a yardstick, and measure the steam fits against IF97.

python benchmarks/steam.py CASES_FOLDER [fits] [rankine] [levels] [design]
"""

import sys
import time
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

import hdnopt
from hdnopt.physics import steam_fits as fits
from hdnopt.physics.steam import Water


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - started


def measure_fits(cases: Path) -> None:
    """Each fit is given IF97's own inputs, from 0 to 200 K of superheat."""
    for highest in (40.0, fits.PRESSURE_RANGE[1]):
        errors: dict[str, list[float]] = {}
        for pressure in np.geomspace(fits.PRESSURE_RANGE[0], highest, 60).tolist():
            true = Water().at_pressure(pressure)
            boiling = true.saturation
            found = [
                ("saturation (K)", fits.saturation(pressure) - boiling),
                ("liquid enthalpy (kJ/kg)", fits.liquid_enthalpy(boiling) - true.liquid_enthalpy),
                ("liquid entropy (kJ/kg/K)", fits.liquid_entropy(boiling) - true.liquid_entropy),
                (
                    "evaporation enthalpy (kJ/kg)",
                    fits.evaporation_enthalpy(boiling) - true.vapour_enthalpy + true.liquid_enthalpy,
                ),
                (
                    "evaporation entropy (kJ/kg/K)",
                    fits.evaporation_entropy(boiling) - true.vapour_entropy + true.liquid_entropy,
                ),
            ]
            for hot in (boiling + np.linspace(0, 200, 21)).tolist():
                enthalpy = true.enthalpy_at_temperature(hot)
                entropy = true.entropy(enthalpy)
                found += [
                    ("enthalpy from entropy (kJ/kg)", fits.enthalpy_at_entropy(boiling, entropy) - enthalpy),
                    (
                        "enthalpy from temperature (kJ/kg)",
                        fits.enthalpy_at_temperature(boiling, hot) - enthalpy,
                    ),
                    (
                        "entropy from temperature (kJ/kg/K)",
                        fits.entropy_at_temperature(boiling, hot) - entropy,
                    ),
                    ("temperature (K)", fits.temperature(enthalpy, entropy) - hot),
                ]
            for name, error in found:
                errors.setdefault(name, []).append(abs(error))
        for name, sizes in errors.items():
            print(f"to {highest:.0f} bar, {name}: mean {np.mean(sizes):.3g}, worst {max(sizes):.3g}")


def measure_rankine(cases: Path) -> None:
    installed = {backend.name for backend in hdnopt.solvers.backends() if backend.installed}
    for name in ("rankine-column", "rankine-selection"):
        study = hdnopt.load(cases / f"{name}.toml")
        hdnopt.design_rankine(study)  # loads the compiled code
        for solver in sorted({"interval", "scip"} & installed):
            cycle, seconds = timed(hdnopt.design_rankine, study, solver=solver, time_limit=30)
            print(f"{name}, {solver}: {cycle.status}, {cycle.annual_cost:,.0f} a year, {seconds:.3f} s")


def measure_levels(cases: Path) -> None:
    study = hdnopt.load(cases / "steam-levels.toml")
    keys = study.levels.model_dump(exclude_unset=True) | {"properties": "if97"}
    for count in (4, 8):
        levels, seconds = timed(hdnopt.place_levels, study.replace(levels=keys | {"count": count}))
        print(f"{count} mains: {levels.power:.1f} kW, area {levels.shortcut.area:,.0f} kW K, {seconds:.3f} s")
    temperatures, heats = np.array(study.levels.curve).T
    grid = np.linspace(temperatures[-1], temperatures[0], 81).tolist()

    def area(lower: tuple[float, ...]) -> float:
        return float(-np.diff([grid[0], *lower]) @ np.interp(lower, temperatures, heats))

    largest, seconds = timed(max, map(area, combinations(grid[1:], 3)))
    print(f"4 mains by enumeration on a 1 °F grid: area {largest:,.0f} kW K, {seconds:.3f} s")


def measure_design(cases: Path) -> None:
    study = hdnopt.load(cases / "utility-design.toml")
    plant, seconds = timed(hdnopt.design_utilities, study)
    print(
        f"design_utilities: {plant.status}, {plant.annual_cost:,.0f} a year, gap {plant.gap}, {seconds:.1f} s"
    )
    answer, seconds = timed(hdnopt.solve, hdnopt.models.utility_design(study), "highs", 60, 0.005)
    print(f"its first MILP alone, on HiGHS: {answer.status}, gap {answer.gap}, {seconds:.1f} s")


PARTS = {"fits": measure_fits, "rankine": measure_rankine, "levels": measure_levels, "design": measure_design}

if __name__ == "__main__":
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1]))
