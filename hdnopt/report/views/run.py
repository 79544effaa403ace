"""All the results of a study: a summary, each section, and the data that they rest on."""

import platform
from dataclasses import replace
from importlib import metadata
from typing import Any

from hdnopt._version import VERSION
from hdnopt.analyses.run import Results
from hdnopt.network.types import Network
from hdnopt.report.text import counted, number
from hdnopt.report.view import Cell, Table, View, view_of
from hdnopt.study import Study
from hdnopt.targets.summary import Targets

_LIBRARIES = ("numpy", "scipy", "numba", "pyomo", "highspy", "seuif97", "matplotlib")


def view(results: Results) -> View:
    views = {section: _section_view(section, result) for section, result in results.sections.items()}
    whole_site = views.pop("whole_site", None)
    sections = list(views.values())
    opening, basis = _summary(results, sections), _basis(results.study)
    if whole_site:
        # It sums up the study itself.
        opening, basis = whole_site, replace(basis, notes=[*opening.notes, *basis.notes])
    return View(results.study.name, parts=[opening, *sections, basis])


def _section_view(section: str, result: Any) -> View:
    shown = view_of(result)
    if isinstance(result, tuple) and len(result) != 1:
        return replace(shown, title=section.replace("_", " ").capitalize())
    return shown


def _summary(results: Results, sections: list[View]) -> View:
    study = results.study
    sentences = []
    if study.process_streams:
        hot = sum(stream.hot for stream in study.process_streams)
        cold = counted(len(study.process_streams) - hot, "cold stream")
        sentences += [f"The study has {hot:,} hot and {cold}.", *_recovery_in_words(results)]
    if not results.answered:
        sentences.append("Not every section has an answer; those without one say why.")
    if study.source:
        sentences.append(f"Source of the data: {study.source.rstrip('.')}.")
    leading = [part for section in sections for part in ([section] if section.facts else section.parts)]
    notes = [" ".join(sentences)] if sentences else []
    return View("Summary", notes=notes, digest=[part for part in leading if part.facts], in_terminal=False)


def _recovery_in_words(results: Results) -> list[str]:
    """What recovery is worth, against serving every stream with utilities."""
    targets, network = results.sections.get("targets"), results.sections.get("synthesis")
    if not isinstance(targets, Targets) or not targets.recovery:
        return []
    heating = targets.recovery + targets.hot_utility
    share = f"{targets.recovery / heating:.0%}"
    sentences = [
        f"Of the {number(heating)} kW that the cold streams need, recovery can supply up to {share}."
    ]
    if isinstance(network, Network):
        recovered = sum(unit.duty for unit in network.units if unit.role == "exchanger")
        cost = "" if network.tac is None else f" and costs {number(network.tac)} per year in all"
        sentences.append(
            f"The network of {counted(network.unit_count, 'unit')} recovers {number(recovered)} kW "
            f"({recovered / heating:.0%}){cost}."
        )
    return sentences


def _basis(study: Study) -> View:
    tables = [_streams(study), _utilities(study), _cost_laws(study)]
    money = "Money is in the currency of the study. Utility prices and cost laws are for one year."
    notes = [money, _versions()] if study.utilities or study.costs else [_versions()]
    return View("Basis of the study", notes=notes, tables=tables, in_terminal=False)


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


def _versions() -> str:
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return f"Software: hdnopt {VERSION} on Python {platform.python_version()}, with {libraries}."
