"""A year of hourly weather: EPW or TMY3 through pvlib, or a table with a `dni` column."""

import importlib.util
import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hdnopt.study import units
from hdnopt.study.section import Section

#: Starts the name of a weather file that comes with pvlib.
PVLIB_PREFIX = "pvlib:"
_HOURS = (8760, 8784)
_MOST_DNI = 1420.0  # W/m², above the atmosphere in January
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
        _check_series(self.dni, self.ambient, "hour", 1)
        return self


def _check_series(dni: Any, ambient: Any, counted_as: str, first: int) -> None:
    if len(dni) not in _HOURS:
        raise ValueError(f"a year has 8,760 or 8,784 hours, but there are {len(dni):,} values of dni")
    if ambient is not None and len(ambient) != len(dni):
        raise ValueError(f"there are {len(dni):,} values of dni, but {len(ambient):,} of ambient")
    for name, values, low, high, unit in (("dni", dni, 0, _MOST_DNI, "W/m²"), ("ambient", ambient, -95, 70, "°C")):
        for place, value in enumerate(values or (), first):
            if not low <= value <= high:
                raise ValueError(f"{counted_as} {place}: {name} is {value:g}, outside {low} to {high:g} {unit}")


def pvlib_file(name: str) -> Path:
    """The path of a file in pvlib's data folder."""
    found = importlib.util.find_spec("pvlib")
    if found is None or found.origin is None:
        raise ValueError(f"{PVLIB_PREFIX}{name} {_NEEDS_PVLIB}")
    return Path(found.origin).parent / "data" / Path(name).name


def read_weather(path: Path) -> dict[str, Any]:
    """The keys of a `Weather`. The format is told from the file's first lines."""
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        with path.open("rb") as file:
            first, second = file.readline(4096), file.readline(4096)
        if first.removeprefix(b"\xef\xbb\xbf").startswith(b"LOCATION"):
            keys, first_row = _read_with_pvlib(path, "EPW"), 9
        elif second.startswith(b"Date (MM/DD/YYYY)"):
            keys, first_row = _read_with_pvlib(path, "TMY3"), 3
        else:
            keys, first_row = _read_table(path), 2
        _check_series(keys["dni"], keys.get("ambient"), "row", first_row)
    except (OSError, ValueError) as error:
        raise ValueError(str(error) if path.name in str(error) else f"{path}: {error}") from None
    return keys


def _read_with_pvlib(path: Path, kind: str) -> dict[str, Any]:
    try:
        from pvlib import iotools
    except ImportError:
        raise ValueError(f"reading {kind} weather {_NEEDS_PVLIB}") from None
    try:
        if kind == "EPW":
            # As an absolute path, since pvlib would fetch a name that starts with "http".
            hours, place = iotools.read_epw(path.resolve())
        else:
            hours, place = iotools.read_tmy3(path, map_variables=True, encoding="latin-1")
        dni, ambient = (hours[name].astype(float).tolist() for name in ("dni", "temp_air"))
        offset = math.remainder(place["longitude"] / 15 - place["TZ"], 24)
    except Exception as error:  # pandas and pvlib raise many kinds on a damaged file
        raise ValueError(f"it cannot be read as {kind} weather ({str(error).splitlines()[0]})") from None
    return {"dni": dni, "ambient": ambient, "latitude": place["latitude"], "clock_offset": offset}


def _read_table(path: Path) -> dict[str, Any]:
    raise NotImplementedError
