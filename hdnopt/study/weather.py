"""A year of hourly weather: EPW or TMY3 through pvlib, or a table with a `dni` column."""

import importlib.util
import itertools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hdnopt.errors import InputError
from hdnopt.study.section import Section
from hdnopt.study.text import read_bytes

#: Starts the name of a weather file that comes with pvlib.
PVLIB_PREFIX = "pvlib:"
_HOURS = (8760, 8784)
MOST_DNI = 1420  # W/m², above the atmosphere in January
_NEEDS_PVLIB = "needs pvlib: pip install 'hdnopt[solar]'"


class Weather(Section):
    """Each hour's direct normal irradiance (W/m²) and air temperature, from midnight on 1 January.

    `clock_offset` (h) is what mean solar time is ahead of the series' clock.
    """

    dni: Annotated[tuple[float, ...], Field(repr=False)]
    ambient: Annotated[tuple[float, ...] | None, Field(repr=False)] = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    clock_offset: Annotated[float, Field(ge=-12, le=12)] = 0.0

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        _check_series(self.dni, self.ambient, "hour", itertools.count(1))
        return self


def _check_series(dni: Any, ambient: Any, counted_as: str, places: Iterable[int]) -> None:
    if len(dni) not in _HOURS:
        raise ValueError(f"a year has 8,760 or 8,784 hours, but there are {len(dni):,} values of dni")
    if ambient is not None and len(ambient) != len(dni):
        raise ValueError(f"there are {len(dni):,} values of dni, but {len(ambient):,} of ambient")
    for place, beam, air in zip(places, dni, ambient or itertools.repeat(0.0), strict=False):
        if not 0 <= beam <= MOST_DNI:
            raise ValueError(f"{counted_as} {place}: dni is {beam:g}, outside 0 to {MOST_DNI} W/m²")
        if not -95 <= air <= 70:
            raise ValueError(f"{counted_as} {place}: the air is at {air:g} °C, outside -95 to 70 °C")


def pvlib_file(name: str) -> Path:
    """The path of a file in pvlib's data folder."""
    found = importlib.util.find_spec("pvlib")
    if found is None or found.origin is None:
        raise ValueError(f"{PVLIB_PREFIX}{name} {_NEEDS_PVLIB}")
    return Path(found.origin).parent / "data" / Path(name).name


def read_weather(path: Path) -> dict[str, Any]:
    """The keys of a `Weather`. The format is told from the file's first lines."""
    first, _, rest = read_bytes(path).removeprefix(b"\xef\xbb\xbf").partition(b"\n")
    rows: Iterable[int]
    if first.startswith(b"LOCATION,"):
        keys, rows = _read_with_pvlib(path, "EPW"), itertools.count(9)
    elif rest.startswith(b"Date (MM/DD/YYYY)"):
        keys, rows = _read_with_pvlib(path, "TMY3"), itertools.count(3)
    else:
        keys, rows = _read_table(path)
    try:
        _check_series(keys["dni"], keys.get("ambient"), "row", rows)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return keys


def _read_with_pvlib(path: Path, kind: str) -> dict[str, Any]:
    try:
        from pvlib import iotools
    except ImportError:
        raise InputError(f"{path}: reading {kind} weather {_NEEDS_PVLIB}") from None
    try:
        if kind == "EPW":
            # As an absolute path, since pvlib would fetch a name that starts with "http".
            hours, place = iotools.read_epw(path.resolve())
        else:
            hours, place = iotools.read_tmy3(path, map_variables=True, encoding="latin-1")
        dni, ambient = (hours[name].astype(float).tolist() for name in ("dni", "temp_air"))
        offset = math.remainder(place["longitude"] / 15 - place["TZ"], 24)
    except Exception as error:  # pandas and pvlib raise many kinds on a damaged file
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: cannot be read as {kind} weather ({cause})") from None
    return {"dni": dni, "ambient": ambient, "latitude": place["latitude"], "clock_offset": offset}


def _read_table(path: Path) -> tuple[dict[str, Any], list[int]]:
    from hdnopt.study.headings import Column
    from hdnopt.study.tables import read_table

    columns = [
        Column("dni", ("direct normal irradiance", "Gb(n)"), unit="W/m**2", required=True),
        Column("ambient", ("temperature", "temp_air", "air temperature", "dry bulb"), unit="degC"),
    ]
    table = read_table(path, columns)
    records = dict(table.records())
    for row, record in records.items():
        for key in table.columns.keys() - record.keys():
            raise table.error("has no value", row, key)
    return {key: [record[key] for record in records.values()] for key in table.columns}, list(records)
