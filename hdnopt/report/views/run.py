"""All the results of a study: a summary, each section, and the data that they rest on."""

import platform
from dataclasses import replace
from importlib import metadata
from typing import Any

import hdnopt
from hdnopt.analyses.run import Results
from hdnopt.report.text import counted, number
from hdnopt.report.view import Cell, Fact, Table, View, view_of
from hdnopt.study import Study

_HEADLINE_FACTS = 4
_LIBRARIES = ("numpy", "scipy", "numba", "pyomo", "highspy", "seuif97", "matplotlib")


def view(results: Results) -> View:
    views = {section: _section_view(section, result) for section, result in results.sections.items()}
    opening = [views.pop("whole_site")] if "whole_site" in views else []
    sections = list(views.values())
    parts = [*opening, _summary(results, [*opening, *sections]), *sections, _basis(results.study)]
    return View(results.study.name, parts=parts)


def _section_view(section: str, result: Any) -> View:
    shown = view_of(result)
    if isinstance(result, tuple) and len(result) != 1:
        return replace(shown, title=section.replace("_", " ").capitalize())
    return shown


def _summary(results: Results, sections: list[View]) -> View:
    """Each view puts its weightiest facts first, so those make the summary."""
    study = results.study
    notes = []
    if study.process_streams:
        hot = sum(stream.hot for stream in study.process_streams)
        cold = counted(len(study.process_streams) - hot, "cold stream")
        notes.append(f"The study has {hot:,} hot and {cold}.")
    if study.source:
        notes.append(f"Source of the data: {study.source.rstrip('.')}.")
    if not results.answered:
        notes.append("Not every section has an answer; each says why.")
    leading = [part for section in sections for part in ([section] if section.facts else section.parts)]
    rows = [(part.title, " · ".join(map(_phrase, part.facts[:_HEADLINE_FACTS]))) for part in leading]
    findings = Table("Main findings", ("Section", "Result"), [row for row in rows if row[1]])
    return View(
        "Summary", _headlines(results), [" ".join(notes)] * bool(notes), tables=[findings], in_terminal=False
    )


def _headlines(results: Results) -> list[Fact]:
    """What the heat recovery is worth, against a plant that serves every stream with utilities."""
    network, targets = results.sections.get("synthesis"), results.sections.get("targets")
    if not hasattr(targets, "recovery") or "whole_site" in results:
        return []
    assert targets is not None
    if network is not None and hasattr(network, "units"):
        recovered = sum(unit.duty for unit in network.units if unit.role == "exchanger")
        heating = network.hot_utility
        facts = [Fact("Total annual cost", network.tac, "per year")] if network.tac is not None else []
        facts += [Fact("Heat recovered", recovered, "kW"), Fact("Hot utility", heating, "kW")]
        facts += [Fact("Cold utility", network.cold_utility, "kW")]
    else:
        recovered, heating = targets.recovery, targets.hot_utility
        facts = [
            Fact("Heat that can be recovered", recovered, "kW"),
            Fact("Least hot utility", heating, "kW"),
        ]
        facts += [Fact("Least cold utility", targets.cold_utility, "kW")]
    if recovered:
        facts.append(Fact("Heating met by recovery", round(100 * recovered / (recovered + heating), 1), "%"))
    return facts


def _phrase(fact: Fact) -> str:
    unit = f"\N{NO-BREAK SPACE}{fact.unit}" if fact.unit and fact.value is not None else ""
    return f"{fact.label}: {number(fact.value)}{unit}"


def _basis(study: Study) -> View:
    tables = [_streams(study), _utilities(study), _cost_laws(study), _versions()]
    note = "Costs and prices are for one year, in the currency of the study. Pressures are absolute."
    return View("Basis of the study", notes=[note], tables=tables, in_terminal=False)


def _streams(study: Study) -> Table:
    headings = ("Stream", "Zone", "Kind", "Supply (°C)", "Target (°C)", "CP (kW/K)", "Duty (kW)")
    rows = [
        (
            *(stream.name, stream.zone, f"{stream.kind}, soft" if stream.soft else stream.kind),
            *(part.supply, part.target, None if part.isothermal else part.cp, part.duty),
            *(part.h, part.dt_cont, stream.x, stream.y),
        )
        for stream in study.process_streams
        for part in stream.segments
    ]
    more = ("h (kW/m²K)", "ΔT share (K)", "x (m)", "y (m)")
    return Table("Streams", (*headings, *more), rows, detail=True).without_empty_columns()


def _utilities(study: Study) -> Table:
    headings = ("Utility", "Kind", "Supply (°C)", "Target (°C)", "h (kW/m²K)", "ΔT share (K)")
    rows = [(u.name, u.kind, u.supply, u.target, u.h, u.dt_cont, u.price) for u in study.plant_utilities]
    return Table("Utilities", (*headings, "Price (per kW, year)"), rows, detail=True).without_empty_columns()


def _cost_laws(study: Study) -> Table:
    rows: list[tuple[Cell, ...]] = []
    if study.costs:
        laws = {role: study.costs.law(role) for role in ("exchanger", "heater", "cooler")}
        rows = [(role.capitalize(), law.fixed, law.per_area, law.exponent) for role, law in laws.items()]
    title = "Cost laws: fixed + factor × area ^ exponent"
    return Table(title, ("Unit", "Fixed (per year)", "Factor (per year)", "Exponent"), rows, detail=True)


def _versions() -> Table:
    rows = [("hdnopt", hdnopt.__version__), ("Python", platform.python_version())]
    rows += [(name, metadata.version(name)) for name in _LIBRARIES]
    return Table("Software", ("Package", "Version"), rows, detail=True)
