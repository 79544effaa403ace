"""Steam mains: their states, the turbines between them, and the energy balance."""

from typing import Any

from hdnopt.analyses.steam import SteamBalance
from hdnopt.report.steam_diagram import steam_figure
from hdnopt.report.view import Fact, Table, View

PROPERTIES = {"if97": "IAPWS-IF97", "correlation": "algebraic fits"}


def view(system: SteamBalance) -> View:
    facts = [
        Fact("Shaft power", system.power, "kW"),
        Fact("Boiler steam", system.boiler_flow, "kg/s"),
        Fact("Fuel", system.fuel, "kW"),
        Fact("CO₂", system.co2, "kg/h"),
        Fact("Boiler temperature", system.boiler_temperature, "°C"),
        Fact("Steam properties", PROPERTIES[system.properties]),
        Fact("Turbine model", system.turbine_model),
    ]
    return View("Steam mains", facts, system.notes, [steam_figure(system)], tables(system))


def tables(system: SteamBalance) -> list[Table]:
    states = [
        (
            m.name,
            m.pressure,
            m.saturation,
            m.temperature,
            m.enthalpy,
            m.quality,
            m.heat_demand or None,
            m.heat_supply or None,
        )
        for m in system.mains
    ]
    headings = ("Main", "Pressure (bar)", "Saturation (°C)", "Steam (°C)", "Enthalpy (kJ/kg)", "Quality")
    found = [
        Table("Mains", (*headings, "Heat taken (kW)", "Heat given (kW)"), states).without_empty_columns()
    ]
    if turbines := [
        (t.inlet, t.outlet, t.kind, t.flow, t.power, t.efficiency, t.exhaust_quality) for t in system.turbines
    ]:
        columns = ("From", "To", "Kind", "Flow (kg/s)", "Power (kW)", "Efficiency", "Exhaust quality")
        found.append(Table("Turbines", columns, turbines))
    flows = [
        (m.name, m.inflow, m.raised_steam, m.steam_supply, m.heating_steam, m.steam_demand, m.vent)
        for m in system.mains
    ]
    kinds = ("From above", "Raised", "Supplied", "Heating", "Live steam", "Vent")
    found.append(Table("Steam flows", ("Main", *(f"{kind} (kg/s)" for kind in kinds)), flows, detail=True))
    return [*found, energy_table(system, "Energy balance")]


def energy_table(system: Any, title: str) -> Table:
    """For any result with the mains model's energy terms."""
    entering = {
        "Fuel": system.fuel,
        "Heat from the process": system.heat_supplied,
        "Steam from the process": system.steam_heat_in,
    }
    leaving = {
        "Heat to the process": system.heat_delivered,
        "Steam to the process": system.steam_heat_out,
        "Power": system.power,
        "Losses": system.losses,
        "Heat rejected": system.heat_rejected,
    }
    rows: list[tuple[str, float | None, float | None]] = [
        (name, heat, None) for name, heat in entering.items() if heat > 1e-6
    ]
    rows += [(name, None, heat) for name, heat in leaving.items() if heat > 1e-6]
    rows.append(("Total", sum(entering.values()), sum(leaving.values())))
    return Table(title, ("Item", "In (kW)", "Out (kW)"), rows)
