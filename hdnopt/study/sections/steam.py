"""`[steam]`, `[levels]`, `[rankine]` and `[utility_design]`."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hdnopt.physics import steam_fits
from hdnopt.physics.steam import (
    CRITICAL_PRESSURE,
    CRITICAL_TEMPERATURE,
    HOTTEST_STEAM,
    LOWEST_PRESSURE,
    Source,
    Water,
)
from hdnopt.physics.turbines import Model, Size, TurbineModel
from hdnopt.study import units
from hdnopt.study.section import Section

HOURS_A_YEAR = 8784  # of a leap year


def _boils(pressure: float) -> float:
    if pressure >= CRITICAL_PRESSURE:
        raise ValueError(f"{pressure:g} bar is not below water's critical pressure, {CRITICAL_PRESSURE} bar")
    if pressure < LOWEST_PRESSURE:
        raise ValueError(f"{pressure:g} bar is below water's triple point")
    return pressure


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Name = Annotated[str, Field(min_length=1), BeforeValidator(_number_as_text)]
BoilingPressure = Annotated[units.Pressure, AfterValidator(_boils)]
BoilingTemperature = Annotated[float, Field(ge=1, lt=CRITICAL_TEMPERATURE), units.measured_in("degC")]
SteamTemperature = Annotated[float, Field(gt=0, le=HOTTEST_STEAM), units.measured_in("degC")]
RatedFlow = Annotated[float, Field(gt=0), units.measured_in("kg/s")]
EnergyPrice = Annotated[float, Field(ge=0), units.measured_in("1/kWh")]
EmissionFactor = Annotated[float, Field(ge=0), units.measured_in("kg/kWh")]
Hours = Annotated[float, Field(gt=0, le=HOURS_A_YEAR), units.measured_in("h")]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Factor = Annotated[float, Field(ge=0)]


def _check_unique(what: str, names: Iterable[str | None]) -> None:
    for name, count in Counter(names).items():
        if name is not None and count > 1:
            raise ValueError(f"two {what} are named {name!r}")


class Main(Section):
    """A main, by its pressure or by its saturation temperature. Only the fits take both."""

    name: Name | None = None
    pressure: BoilingPressure | None = None
    saturation: BoilingTemperature | None = None

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if self.pressure is None and self.saturation is None:
            raise ValueError("give the main a pressure or a saturation temperature")
        return self


class HeatLoad(Section):
    """Heat that the process takes from condensing steam, or gives to raise it, at one level."""

    name: Name | None = None
    duty: units.Power
    temperature: units.Temperature | None = None
    pressure: units.Pressure | None = None

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if (self.temperature is None) == (self.pressure is None):
            raise ValueError("give either a temperature or a pressure")
        return self


class SteamDemand(Section):
    """Live steam that the process keeps."""

    name: Name | None = None
    flow: units.MassFlow
    pressure: units.Pressure


class SteamSupply(Section):
    """Steam from the process: dry and saturated, unless its enthalpy or its temperature is given."""

    name: Name | None = None
    flow: units.MassFlow
    pressure: BoilingPressure
    enthalpy: Annotated[float, Field(ge=2000, le=4100), units.measured_in("kJ/kg")] | None = None
    temperature: SteamTemperature | None = None

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        if self.enthalpy is not None and self.temperature is not None:
            raise ValueError("give an enthalpy or a temperature, not both")
        return self


class Loads(Section):
    """What the process asks of the mains, and what it offers them."""

    heat_demands: tuple[HeatLoad, ...] = ()
    heat_supplies: tuple[HeatLoad, ...] = ()
    steam_demands: tuple[SteamDemand, ...] = ()
    steam_supplies: tuple[SteamSupply, ...] = ()


class _SteamModels(Section):
    """The choice of property source and of turbine model."""

    properties: Source = "if97"
    saturation_coefficient: Annotated[float, Field(ge=100, le=130)] = steam_fits.SATURATION_COEFFICIENT
    turbine_model: Model = "mavromatis"
    turbine_size: Size = "auto"
    turbine_efficiency: Efficiency | None = None
    turbine_intercept: Share = 0.1
    turbine_chart: tuple[Positive, Positive] | None = None

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        if "saturation_coefficient" in self.model_fields_set and self.properties == "if97":
            raise ValueError('saturation_coefficient goes with properties = "correlation"')
        for model, key in (("fixed", "turbine_efficiency"), ("chart", "turbine_chart")):
            if (self.turbine_model == model) != (getattr(self, key) is not None):
                raise ValueError(f'{key} and turbine_model = "{model}" go together')
        if self.turbine_chart and self.turbine_chart[0] > self.turbine_chart[1] + 1:
            raise ValueError("turbine_chart gives an efficiency, a / (b + 1), above 1")
        return self

    @property
    def water(self) -> Water:
        return Water(self.properties, self.saturation_coefficient)

    @property
    def turbine(self) -> TurbineModel:
        given = {"efficiency": self.turbine_efficiency, "chart": self.turbine_chart}
        extras: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        return TurbineModel(self.turbine_model, self.turbine_size, intercept=self.turbine_intercept, **extras)


class SteamSystem(_SteamModels):
    """What all sections with mains share."""

    dt_cont: units.TemperatureDifference | None = None
    direct_firing: bool = False
    boiler_temperature: SteamTemperature | None = None
    min_quality: Annotated[float, Field(ge=0.75, le=1)] = 0.88
    condenser_pressure: BoilingPressure = 0.1

    def _check_mains(self, mains: tuple[Main, ...]) -> None:
        _check_unique("mains", (main.name for main in mains))
        levels = []
        for number, main in enumerate(mains, 1):
            if self.properties == "if97" and main.pressure is not None and main.saturation is not None:
                raise ValueError(f"main {number} has a pressure and a saturation; IF97 takes one of them")
            if main.pressure is None:
                levels.append(self.water.boiling_at(main.saturation or 0.0))
            else:
                levels.append(self.water.at_pressure(main.pressure, main.saturation))
        for number, (above, below) in enumerate(pairwise(levels), 2):
            if below.pressure >= above.pressure or below.saturation >= above.saturation:
                raise ValueError(
                    f"mains go in falling pressure, but main {number} is not below the one before"
                )


class OneBoiler(SteamSystem):
    """A system with one boiler on the first main, and turbines that follow the demand for heat."""

    boiler_entropy: Annotated[float, Field(ge=4.5, le=10), units.measured_in("kJ/kg/K")] | None = None
    max_boiler_temperature: SteamTemperature = 600.0
    boiler_efficiency: Efficiency = 0.85
    fuel_co2: EmissionFactor = 0.202
    surplus: Literal["condense", "vent"] = "condense"

    @model_validator(mode="after")
    def _check_boiler(self) -> Self:
        if self.boiler_entropy is not None and self.boiler_temperature is not None:
            raise ValueError("give boiler_temperature or boiler_entropy, not both")
        return self


class Steam(OneBoiler, Loads):
    """Balance given mains. Without `mains`, those that `[levels]` places."""

    mains: tuple[Main, ...] = ()
    max_turbine_flow: RatedFlow | None = None

    @model_validator(mode="after")
    def _check_own_mains(self) -> Self:
        self._check_mains(self.mains)
        return self


class Levels(OneBoiler):
    """Place mains on a grand composite curve: pairs of steam temperature and heat flow."""

    count: Annotated[int, Field(ge=1, le=20)] = 3
    curve: Annotated[tuple[tuple[units.Temperature, units.Power], ...], Field(min_length=2)] | None = None
    objective: Literal["power", "cost"] = "power"
    raise_steam: bool = True
    top: BoilingTemperature | None = None
    bottom: BoilingTemperature | None = None
    spacing: Annotated[units.TemperatureDifference, Field(ge=0.01)] = 1.0
    fuel_price: EnergyPrice | None = None
    power_price: EnergyPrice | None = None
    cooling_price: EnergyPrice = 0.0
    hours: Hours = 8000.0

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if (self.fuel_price is None) != (self.power_price is None):
            raise ValueError("fuel_price and power_price go together")
        if self.objective == "cost" and self.fuel_price is None:
            raise ValueError('objective = "cost" needs fuel_price and power_price')
        if self.top is not None and self.bottom is not None and self.bottom > self.top:
            raise ValueError("bottom lies above top")
        return self


class RankineBoiler(Section):
    """A boiler on offer. `cost` replaces the fitted price, and an `existing` one costs nothing."""

    name: Name
    fuel_price: EnergyPrice
    efficiency: Efficiency
    max_pressure: BoilingPressure
    pressure_factor: Positive = 1.0
    cost: units.Cost | None = None
    existing: bool = False


class RankineTurbine(Section):
    """A turbine on offer, rated at `max_flow`."""

    name: Name
    max_temperature: SteamTemperature
    max_flow: RatedFlow
    cost: units.Cost | None = None
    existing: bool = False


class Rankine(_SteamModels):
    """A back-pressure cycle whose condenser is the process."""

    heat: Annotated[units.Power, Field(gt=0)] | None = None
    pressure: BoilingPressure | None = None
    dt_cont: units.TemperatureDifference | None = None
    exhaust_superheat: tuple[units.TemperatureDifference, units.TemperatureDifference] = (0.0, 50.0)
    boilers: Annotated[tuple[RankineBoiler, ...], Field(min_length=1)]
    turbines: Annotated[tuple[RankineTurbine, ...], Field(min_length=1)]
    feedwater: Literal["condensate", "saturated"] = "condensate"
    generator_efficiency: Efficiency = 0.95
    power_price: EnergyPrice
    hours: Hours = 8000.0
    years: Positive = 10.0
    cost_index: Positive = 1.0
    salvage: units.Cost = 0.0
    solver: str = "interval"

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        if self.heat is not None and self.pressure is None:
            raise ValueError("heat needs the pressure at which the process takes it")
        if self.exhaust_superheat[0] > self.exhaust_superheat[1]:
            raise ValueError("exhaust_superheat is [least, most]")
        _check_unique("boilers", (boiler.name for boiler in self.boilers))
        _check_unique("turbines", (turbine.name for turbine in self.turbines))
        return self


class CandidateMain(Main):
    """A main that is only laid if it is worth its yearly `cost`."""

    cost: units.Cost = 0.0


class Fuel(Section):
    """`max_energy` is the most that can be bought in a year."""

    name: Name
    price: EnergyPrice
    co2: EmissionFactor = 0.0
    max_energy: Annotated[float, Field(ge=0), units.measured_in("kWh")] | None = None


class Boiler(Section):
    """A boiler, sized from `min_flow` to `max_flow`. An `existing` one is free, and rated at `max_flow`."""

    name: Name
    main: Name = "1"
    fuels: tuple[Name, ...] = ()
    temperature: SteamTemperature | None = None
    efficiency: Efficiency = 0.85
    standing_loss: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    min_load: Share = 0.0
    min_flow: units.MassFlow = 0.0
    max_flow: RatedFlow
    fixed_cost: units.Cost = 0.0
    cost_per_flow: Annotated[float, Field(ge=0), units.measured_in("s/kg")] = 0.0
    existing: bool = False


class Turbine(Section):
    """A turbine between two mains, each given by name or number, or from one to the `"condenser"`.

    It is rated at one of `sizes`, if they are listed; else anywhere from `min_flow` to `max_flow`.
    """

    name: Name
    inlet: Name
    outlet: Name
    min_load: Share = 0.0
    min_flow: units.MassFlow = 0.0
    max_flow: RatedFlow | None = None
    sizes: tuple[RatedFlow, ...] = ()
    fixed_cost: units.Cost | None = None
    cost_per_power: Annotated[float, Field(ge=0), units.measured_in("1/kW")] | None = None
    existing: bool = False


class Period(Loads):
    """Part of the year. The factors scale the section's loads, and the period's own loads are added."""

    name: Name
    hours: Hours
    demand_factor: Factor = 1.0
    supply_factor: Factor = 1.0
    power_demand: units.Power | None = None
    import_price: EnergyPrice | None = None
    export_price: EnergyPrice | None = None


class UtilityDesign(SteamSystem, Loads):
    """Choose, size and dispatch a utility plant. All equipment costs are yearly."""

    mains: tuple[CandidateMain, ...] = ()
    fuels: Annotated[tuple[Fuel, ...], Field(min_length=1)]
    boilers: Annotated[tuple[Boiler, ...], Field(min_length=1)]
    turbines: tuple[Turbine, ...] | None = None
    turbine_fixed_cost: units.Cost = 0.0
    turbine_cost_per_power: Annotated[float, Field(ge=0), units.measured_in("1/kW")] = 0.0
    periods: tuple[Period, ...] = ()
    hours: Hours = 8000.0
    letdown: bool = True
    vent: bool = True
    power_demand: units.Power = 0.0
    import_price: EnergyPrice | None = None
    export_price: EnergyPrice | None = None
    max_import: units.Power | None = None
    max_export: units.Power | None = None
    generator_efficiency: Efficiency = 0.95
    furnace_efficiency: Efficiency = 0.85
    cooling_price: EnergyPrice = 0.0
    water_price: Annotated[float, Field(ge=0), units.measured_in("1/t")] = 0.0
    grid_co2: EmissionFactor = 0.0
    co2_price: Annotated[float, Field(ge=0), units.measured_in("1/t")] = 0.0
    co2_cap: Annotated[float, Field(ge=0), units.measured_in("t")] | None = None
    solver: str = "highs"
    gap: Annotated[float, Field(ge=0, le=1)] = 0.005
    time_limit: units.Seconds = 60.0

    @model_validator(mode="after")
    def _fire_furnace_like_first_boiler(self) -> Self:
        if "furnace_efficiency" not in self.model_fields_set:
            # The section is frozen, and the key must stay unset so that it follows a change of boiler.
            vars(self)["furnace_efficiency"] = self.boilers[0].efficiency
        return self

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        self._check_mains(self.mains)
        equipment: tuple[Boiler | Turbine, ...] = (*self.boilers, *(self.turbines or ()))
        _check_unique("fuels", (fuel.name for fuel in self.fuels))
        _check_unique("boilers or turbines", (unit.name for unit in equipment))
        _check_unique("periods", (period.name for period in self.periods))
        for boiler in self.boilers:
            for name in set(boiler.fuels) - {fuel.name for fuel in self.fuels}:
                raise ValueError(f"boiler {boiler.name} burns {name!r}, which is not among the fuels")
        for unit in equipment:
            if unit.existing and unit.max_flow is None:
                raise ValueError(f"{unit.name} exists, so it needs its rated flow as max_flow")
            if unit.max_flow is not None and unit.min_flow > unit.max_flow:
                raise ValueError(f"{unit.name} has a min_flow above its max_flow")
        for turbine in self.turbines or ():
            if turbine.sizes and (turbine.min_flow or turbine.max_flow):
                raise ValueError(f"{turbine.name} takes either sizes, or min_flow and max_flow")
        if (hours := sum(period.hours for period in self.periods)) > HOURS_A_YEAR:
            raise ValueError(f"the periods last {hours:g} hours, which is more than a year")
        for period in self.filled_periods:
            buy, sell = period.import_price, period.export_price
            if buy is not None and sell is not None and sell > buy:
                raise ValueError(f"in period {period.name}, export_price is above import_price")
        return self

    @property
    def filled_periods(self) -> tuple[Period, ...]:
        """The periods, or the whole year as one, with the section's power demand and prices filled in."""
        keys = ("power_demand", "import_price", "export_price")
        return tuple(
            period.model_copy(
                update={key: getattr(self, key) for key in keys if getattr(period, key) is None}
            )
            for period in self.periods or (Period(name="year", hours=self.hours),)
        )
