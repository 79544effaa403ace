"""All that a table file says of a plant: streams, and perhaps utilities, cost laws and a least approach."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hdnopt.errors import InputError
from hdnopt.study import limits
from hdnopt.study.conversion import conversion
from hdnopt.study.grid import Grid, cell_text
from hdnopt.study.headings import Vocabulary, simplified
from hdnopt.study.notes import note, quoted
from hdnopt.study.numerals import split_quantity
from hdnopt.study.openpinch import is_openpinch_json, openpinch_grids
from hdnopt.study.rows import UtilityRow
from hdnopt.study.sections.networks import CostLaw
from hdnopt.study.stream_columns import COST_COLUMNS, DT_MIN_LABEL, STREAM_COLUMNS, UTILITY_COLUMNS
from hdnopt.study.stream_tables import (
    OpenUnits,
    checked,
    has_heat,
    is_openpinch,
    lists_utilities,
    note_unused_columns,
    read_streams,
    read_utilities,
)
from hdnopt.study.tables import Table, find_table, grids_of, missing_headings
from hdnopt.study.text import read_bytes, read_json

_STREAM_SHEETS = ("streams", "streamdata")
_UTILITY_SHEETS = ("utilities", "utilitydata")
_ROLES = {"exchange": "exchanger", "heating": "heater", "cooling": "cooler"}
_ROLES |= {role: role for role in _ROLES.values()}
_ROWS_WITH_COSTS = 5000  # a file with more is for targeting alone


def read_plant(source: Any, units: OpenUnits, with_utilities: bool = True) -> dict[str, Any]:
    """The keys of a study that a file or a DataFrame of streams gives."""
    grids, cost_grids = _part_costs(_grids(source))
    table = _stream_table(grids)
    note_unused_columns(table)
    streams, utilities = read_streams(table, units)
    if not streams:
        raise table.error("has no stream with a duty below its headings")
    openpinch = is_openpinch(table)
    if with_utilities:
        others = [grid for grid in grids if grid is not table.grid]
        if listed := _utility_table(others):
            utilities += read_utilities(listed, units, openpinch)
        elif openpinch and (beside := _utilities_beside(source)):
            note(f"{source}: its utilities were read from {beside}")
            utilities += read_utility_file(beside, units)
    found = {
        "streams": streams,
        "utilities": utilities,
        "costs": _costs(cost_grids),
        "dt_min": _dt_min(table, units),
    }
    return {key: value for key, value in found.items() if value is not None and value != []}


def read_utility_file(source: Any, units: OpenUnits) -> list[UtilityRow]:
    """The utilities of a file or a DataFrame, which may list streams as well."""
    grids, _ = _part_costs(_grids(source))
    table = _utility_table(grids) or (find_table(grids[0], UTILITY_COLUMNS) if len(grids) == 1 else None)
    if table is None:
        raise missing_headings(grids, UTILITY_COLUMNS)
    mixed = find_table(table.grid, STREAM_COLUMNS)
    if mixed and has_heat(mixed) and lists_utilities(mixed):
        return read_streams(mixed, units)[1]
    note_unused_columns(table)
    return read_utilities(table, units, openpinch=_names_utilities(table) and "dt_cont" in table.columns)


def _grids(source: Any) -> list[Grid]:
    if isinstance(source, Path) and source.suffix.lower() == ".json":
        content = read_bytes(source, limits.JSON_BYTES)  # parsing too many rows would take seconds
        rows = content.count(b'"t_supply"') - content.count(b'"type"')
        limits.refuse_past(limits.STREAMS_TO_TARGET, rows, "streams", source)
        data = read_json(source)
        if not is_openpinch_json(data):
            raise InputError(f"{source}: is not OpenPinch's JSON, whose streams have t_supply and t_target")
        return openpinch_grids(data, str(source))
    return grids_of(source, limits.STREAMS_TO_TARGET)


def _named(grids: list[Grid], names: tuple[str, ...]) -> list[Grid]:
    return [grid for grid in grids if simplified(grid.sheet or "") in names]


def _names_utilities(table: Table) -> bool:
    return "name" in table.columns and simplified(table.columns["name"].heading).startswith("utility")


def _only(tables: list[Table], what: str) -> Table | None:
    if len(tables) > 1:
        sheets = " and ".join(table.grid.source for table in tables[:2])
        raise InputError(f"{sheets} both hold {what}; name the one to read {what.capitalize()}, or join them")
    return tables[0] if tables else None


def _stream_table(grids: list[Grid]) -> Table:
    grids = _named(grids, _STREAM_SHEETS) or grids
    tables = [table for grid in grids if (table := find_table(grid, STREAM_COLUMNS))]
    if not tables:
        raise missing_headings(grids, STREAM_COLUMNS)
    candidates = [one for one in tables if has_heat(one) and not (len(tables) > 1 and _names_utilities(one))]
    if table := _only(candidates, "streams"):
        return table
    headings = ", ".join(quoted(cell) for cell in tables[0].headings.cells[:15] if cell != "")
    cause = (
        f"no column gives the heat: cp, duty, or mass_flow with specific_heat; the headings are {headings}"
    )
    raise tables[0].error(cause, tables[0].headings.number)


def _utility_table(grids: list[Grid]) -> Table | None:
    named = _named(grids, _UTILITY_SHEETS)
    tables = [table for grid in named or grids if (table := find_table(grid, UTILITY_COLUMNS))]
    if named and not tables:
        raise missing_headings(named, UTILITY_COLUMNS)
    return _only(
        [one for one in tables if named or _names_utilities(one) or "price" in one.columns], "utilities"
    )


def _utilities_beside(source: Any) -> Path | None:
    if isinstance(source, Path) and source.name.lower() == "streams.csv":
        return next((path for path in source.parent.iterdir() if path.name.lower() == "utilities.csv"), None)
    return None


def _part_costs(grids: list[Grid]) -> tuple[list[Grid], list[Grid]]:
    """Set apart the cost laws: a sheet of their own, or the second block of an OpenHENS file."""
    plant, costs = [], []
    for grid in grids:
        rows = grid.rows if len(grid.rows) <= _ROWS_WITH_COSTS else []
        starts = (
            at
            for at, row in enumerate(rows)
            if any(str(cell).lower() == "hx unit cost" for cell in row.cells)
        )
        start = 0 if _named([grid], ("costs",)) else next(starts, None)
        if start is not None:
            costs.append(replace(grid, rows=grid.rows[start:]))
        if start != 0:
            plant.append(grid if start is None else replace(grid, rows=grid.rows[:start]))
    return plant or grids, costs


def _costs(grids: list[Grid]) -> dict[str, CostLaw] | None:
    grids = [
        replace(grid, rows=[row for row in grid.rows if any(cell != "" for cell in row.cells[1:])])
        for grid in grids
    ]
    table = _only([table for grid in grids if (table := find_table(grid, COST_COLUMNS))], "costs")
    if table is None:
        if grids and not _named(grids, ("costs",)):
            raise missing_headings(grids, COST_COLUMNS)
        return None
    laws: dict[str, CostLaw] = {}
    rows = [row for row in table.rows if any(split_quantity(cell_text(cell)) for cell in row.cells)]
    for number, record in replace(table, rows=rows).records():
        stated = record.pop("role")
        role = _ROLES.get(simplified(stated))
        if role is None:
            raise table.error(f"must be exchanger, heater or cooler, not {quoted(stated)}", number, "role")
        (law,) = checked(table, [(number, record)], CostLaw)
        if laws.setdefault(role, law) != law:
            raise table.error(f"gives a second cost law for the {role}", number)
    if laws and "exchanger" not in laws:
        raise table.error("has no cost law for the exchanger")
    return laws or None


def _dt_min(table: Table, units: OpenUnits) -> float | None:
    """The least approach in a row above the headings, as in PyPinch's `Tmin, 20`."""
    vocabulary, grid = Vocabulary([DT_MIN_LABEL]), table.grid
    for row in grid.rows[: grid.rows.index(table.headings)]:
        for position, cell in enumerate(row.cells[:-1]):
            label = vocabulary.match(cell_text(cell))
            if label and row.cells[position + 1] != "":
                value = grid.number(row, position + 1, "delta_degC")
                parts = split_quantity(cell_text(row.cells[position + 1]))
                unit = None if parts and parts[2] else label.unit or units.temperature
                try:
                    return value * conversion(unit or "K", "delta_degC")[0]
                except ValueError as error:
                    raise grid.error(str(error), row.number, position) from None
    return None
