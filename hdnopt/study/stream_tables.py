"""Checked streams and utilities from the rows of one table."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from types import GenericAlias
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hdnopt.errors import InputError
from hdnopt.study import limits
from hdnopt.study.conversion import HOURS_A_YEAR, conversion, is_energy_price, usual_conversion
from hdnopt.study.grid import cell_text
from hdnopt.study.headings import simplified
from hdnopt.study.messages import faults_in, listed
from hdnopt.study.notes import note, note_each, note_lookalikes, quoted
from hdnopt.study.numerals import split_quantity
from hdnopt.study.rounding import Written
from hdnopt.study.rows import HEAT_KEYS, StreamRow, UtilityRow
from hdnopt.study.section import validator_of
from hdnopt.study.tables import Table

Record = dict[str, Any]
Numbered = list[tuple[int, Record]]
Model = TypeVar("Model", bound=BaseModel)

_KINDS = {
    **dict.fromkeys(("hot", "h", "hotstream", "source", "heatsource"), "hot"),
    **dict.fromkeys(("cold", "c", "coldstream", "sink", "heatsink"), "cold"),
    **dict.fromkeys(("hotutility", "hu"), "hot utility"),
    **dict.fromkeys(("coldutility", "cu"), "cold utility"),
    "both": "both utility",
    "electricity": "electricity",
}
_YES = ("true", "yes", "y", "1", "x", "soft", "wahr", "vrai", "ja")
_NO = ("false", "no", "n", "0", "", "hard", "falsch", "faux", "nein")
_TOTAL = re.compile(r"(?i)(?:grand |sub)?totals?\b|sum\b|Σ")


@dataclass(frozen=True)
class OpenUnits:
    """The units of what a table leaves open."""

    temperature: str | None = None
    heat: str | None = None

    def __post_init__(self) -> None:
        for option, unit, bare in (("temperature", self.temperature, "degC"), ("heat", self.heat, "kW")):
            try:
                conversion(bare if unit is None else unit, bare)
            except ValueError as error:
                raise InputError(f"the {option} unit: {error}") from None


def is_openpinch(table: Table) -> bool:
    zone = simplified(table.columns["zone"].heading) if "zone" in table.columns else ""
    return zone in ("processzone", "subsystem") and "duty" in table.columns and "kind" not in table.columns


def has_heat(table: Table) -> bool:
    return bool({"cp", "duty"} & set(table.columns)) or {"mass_flow", "specific_heat"} <= set(table.columns)


def lists_utilities(table: Table) -> bool:
    """Whether a table of streams has utilities among them."""
    return any(kind.endswith("utility") for kind in _kinds_in(table))


def _kinds_in(table: Table) -> set[str]:
    stated = (
        {row.cells[table.columns["kind"].position] for row in table.rows} if "kind" in table.columns else ()
    )
    return {_KINDS[word] for cell in stated if (word := simplified(cell_text(cell))) in _KINDS}


def read_streams(table: Table, units: OpenUnits) -> tuple[list[StreamRow], list[UtilityRow]]:
    """The streams of a table, and the utilities that are listed among them."""
    limits.refuse_past(limits.STREAMS_TO_TARGET, len(table.rows), "rows of streams", table.grid.source)
    table = _without_lookalikes(table)
    streams: Numbered = []
    utilities: Numbered = []
    skipped = []
    for number, record in _records(table, units):
        kind = record.get("kind", "")
        if kind.endswith("utility"):
            utilities.append((number, record))
        elif reason := _why_skipped(record):
            skipped.append(
                f"{table.grid.place(number)}: skipped, since {quoted(record.get('name', 'it'))} {reason}"
            )
        else:
            record.pop("price", None)
            streams.append((number, record))
    note_each(skipped)
    note_lookalikes((one["zone"] for _, one in streams if "zone" in one), "zones", table.grid.source)
    _settle_isothermal_kinds(table, streams)
    _name(streams, "", distinct=_is_openhens(table))
    return checked(table, streams, StreamRow), _utility_rows(table, utilities, False)


def read_utilities(table: Table, units: OpenUnits, openpinch: bool = False) -> list[UtilityRow]:
    """The utilities of a table that lists nothing else."""
    records = _records(_without_lookalikes(table), units)
    idle = [
        number
        for number, one in records
        if not one.keys() & {"supply", "target"} or one.get("kind") == "electricity"
    ]
    note_each([f"{table.grid.place(number)}: skipped, since it has no temperatures" for number in idle])
    limits.refuse_past(limits.UTILITIES, len(records) - len(idle), "utilities", table.grid.source)
    unwanted = set(idle)
    return _utility_rows(table, [one for one in records if one[0] not in unwanted], openpinch)


def checked(table: Table, records: Numbered, model: type[Model]) -> list[Model]:
    """Validate records, and name the row and the column of each fault."""
    values = [record for _, record in records]
    try:
        return list(validator_of(GenericAlias(tuple, (model, ...))).validate_python(values)) if values else []
    except ValidationError as error:
        messages = []
        for fault in faults_in(error, model, values):
            number, record = records[int(fault.place[0])]
            key = str(fault.place[1]) if len(fault.place) > 1 else None
            name = f"{quoted(record['name'])}: " if "name" in record else ""
            hint = "; the temperatures or kind tell its direction" * (
                key == "duty" and "negative" in fault.cause
            )
            messages.append(str(table.error(name + fault.cause + hint, number, key)))
        raise InputError(listed(messages)) from None


def _is_openhens(table: Table) -> bool:
    return {"number", "designation"} <= {simplified(cell_text(cell)) for cell in table.headings.cells}


def _without_lookalikes(table: Table) -> Table:
    """Drop the extra columns that only share a heading with ours, and stop where that cannot be told."""
    columns = dict(table.columns)
    if "mass_flow" in columns and not columns.keys() & {"specific_heat", "duty"} and "cp" in columns:
        cp = columns["cp"]
        if (
            not cp.unit
            and simplified(cp.heading) in ("cp", "heatcapacity")
            and not _cells_have_units(table, "cp")
        ):
            cause = "beside a mass flow it may be a specific heat; add its unit, [kW/K] or [kJ/kg/K]"
            raise table.error(cause, table.headings.number, "cp")
    for pair in ({"mass_flow", "specific_heat"}, {"x", "y"}):
        if not pair <= columns.keys():
            columns = {key: found for key, found in columns.items() if key not in pair}
    kinds = _kinds_in(table)
    if "kind" in columns and simplified(columns["kind"].heading) == "type" and not kinds:
        del columns["kind"]
    if "price" in columns and has_heat(table) and not lists_utilities(table):
        del columns["price"]
    return replace(table, columns=columns)


def note_unused_columns(table: Table) -> None:
    """A misspelt heading of an optional column would otherwise change the answer in silence."""
    used = {found.position for found in _without_lookalikes(table).columns.values()}
    unused = [
        quoted(heading)
        for position, heading in enumerate(table.headings.cells)
        if position not in used
        and simplified(cell_text(heading)) not in ("", "number", "no", "id", "loc", "index")
        if any(split_quantity(cell_text(row.cells[position])) for row in table.rows[:20])
    ]
    if unused:
        note(f"{table.grid.source}: these columns are not used: {', '.join(unused[:10])}")


def _cells_have_units(table: Table, key: str) -> bool:
    quantities = (split_quantity(cell_text(row.cells[table.columns[key].position])) for row in table.rows)
    return all(parts[2] for parts in quantities if parts)


def _open_units(table: Table, units: OpenUnits) -> dict[str, str]:
    """The unit of each column whose heading has none. `cp` and `dt_cont` go by the table's degree."""
    ends = [table.columns[key] for key in ("supply", "target") if key in table.columns]
    stated = next((end.unit for end in ends if usual_conversion(end.unit, "degC")), None)
    temperature = stated or units.temperature
    chosen = dict.fromkeys(("supply", "target"), temperature) if temperature else {}
    if stated and not all(end.unit for end in ends):
        note(f"{table.grid.source}: both temperatures were read in {stated}, which one heading names")
    degree = "K"
    if temperature and conversion(temperature, "delta_degC")[0] < 0.9:
        degree = "F"
        for key in ("cp", "dt_cont"):
            is_open = (
                key in table.columns and not table.columns[key].unit and not _cells_have_units(table, key)
            )
            if is_open and not (units.temperature or units.heat):
                cause = "has no unit, and beside temperatures in °F it may go by K or by °F; add its unit"
                raise table.error(cause, table.headings.number, key)
    return chosen | {"dt_cont": degree, "duty": units.heat or "kW", "cp": f"{units.heat or 'kW'}/{degree}"}


def _records(table: Table, units: OpenUnits) -> Numbered:
    """The active rows, with kinds and flags in our own words."""
    fills_zones = "zone" in table.columns and simplified(table.columns["zone"].heading) != "zone"
    may_disagree = len(table.columns.keys() & {"cp", "duty", "mass_flow"}) > 1
    records, zone, inactive = [], None, []
    for row, (number, record) in zip(
        table.rows, table.records(_open_units(table, units), allow_blank=True), strict=True
    ):
        if fills_zones and (zone := record.get("zone", zone)):
            record["zone"] = zone
        if "active" in record and not _flag(table, number, "active", record.pop("active")):
            inactive.append(f"{table.grid.place(number)}: skipped, since it is not active")
            continue
        if "soft" in record:
            record["soft"] = _flag(table, number, "soft", record["soft"])
        if "kind" in record:
            kind = _KINDS.get(record["kind"]) or _KINDS.get(simplified(record["kind"]))
            if not kind:
                raise table.error(f"must be hot or cold, not {quoted(record['kind'])}", number, "kind")
            record["kind"] = kind
        if may_disagree:
            for key in record.keys() & {*HEAT_KEYS, "supply", "target"}:
                record[key] = Written(record[key], row.cells[table.columns[key].position])
        if record:
            records.append((number, record))
    note_each(inactive)
    return records


def _flag(table: Table, number: int, key: str, text: str) -> bool:
    if simplified(text) not in _YES + _NO:
        raise table.error(f"must be yes or no, not {quoted(text)}", number, key)
    return simplified(text) in _YES


def _why_skipped(record: Record) -> str | None:
    if record.get("kind") == "electricity":
        return "is no stream of heat"
    if "supply" not in record and "target" not in record and _TOTAL.match(record.get("name", "")):
        return "is a total"
    if record.get("duty") or record.get("cp"):
        return None
    # Half of this pair is a fault, which the check of the row will name.
    pair = [record[key] for key in ("mass_flow", "specific_heat") if key in record]
    return None if pair and all(pair) else "has no duty"


def _settle_isothermal_kinds(table: Table, streams: Numbered) -> None:
    """An isothermal row with no kind takes that of the segments which it joins."""
    open_rows = [
        (number, one)
        for number, one in streams
        if "kind" not in one and one.get("supply", 0) == one.get("target")
    ]
    if not open_rows:
        return
    sides: dict[tuple[Any, ...], set[str]] = defaultdict(set)
    for _, one in streams:
        if "name" in one and "supply" in one and one["supply"] != one.get("target", one["supply"]):
            for end in ("supply", "target"):
                sides[one.get("zone"), one["name"], one[end]].add(
                    "hot" if one["supply"] > one["target"] else "cold"
                )
    notes, openpinch = [], is_openpinch(table)
    for number, one in open_rows:
        joined = sides[one.get("zone"), one.get("name"), one["supply"]]
        if openpinch and one.get("duty", 0) < 0:
            one["kind"], one["duty"] = "hot", -one["duty"]
        elif len(joined) == 1:
            one["kind"] = next(iter(joined))
        elif openpinch:
            one["kind"] = "cold"
            notes.append(
                f"{table.grid.place(number)}: is isothermal with a positive duty, so cold, as in OpenPinch"
            )
    note_each(notes)


def _name(records: Numbered, suffix: str, distinct: bool = False) -> None:
    """Call the nameless H1, C1 and so on. With `distinct`, namesakes gain those too, and so stay apart."""
    uses = Counter(record.get("name") for _, record in records)
    counts: Counter[str] = Counter()
    for _, record in records:
        name = record.get("name")
        if name and not (distinct and uses[name] > 1):
            continue
        hot = (
            record["kind"] == "hot" if "kind" in record else record.get("supply", 0) > record.get("target", 0)
        )
        stem = f"{name or ''} {'H' if hot else 'C'}{suffix}".strip()
        counts[stem] += 1
        while f"{stem}{counts[stem]}" in uses:
            counts[stem] += 1
        record["name"] = f"{stem}{counts[stem]}"


def _utility_rows(table: Table, records: Numbered, openpinch: bool) -> list[UtilityRow]:
    """A utility of both kinds becomes two. OpenPinch takes a utility's temperatures in either order."""
    rows: Numbered = []
    for number, record in records:
        record = {key: value for key, value in record.items() if key in UtilityRow.model_fields}
        kind = record.pop("kind", "").removesuffix(" utility")
        ends = [record[key] for key in ("supply", "target") if key in record]
        if not kind and len(set(ends)) == 2:
            kind = "hot" if ends[0] > ends[1] else "cold"
        for side in ("hot", "cold") if kind == "both" else (kind,):
            one = record | ({"kind": side} if side else {})
            if len(ends) == 2 and side and (openpinch or kind == "both"):
                one["supply"], one["target"] = sorted(ends, reverse=side == "hot")
            if kind == "both" and "name" in one:
                one["name"] += f" ({side})"
            rows.append((number, one))
    _name(rows, "U", distinct=_is_openhens(table))
    if rows and "price" in table.columns and is_energy_price(table.columns["price"].unit):
        note(f"{table.grid.source}: prices of energy became yearly ones at {HOURS_A_YEAR:,} hours a year")
    return checked(table, rows, UtilityRow)
