"""Size the pipes of a route for the duties that it serves."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hdnopt.errors import InputError
from hdnopt.physics import pipes
from hdnopt.study.sections.routes import Fluid, Pipework, Route

LIQUID_VELOCITY, STEAM_VELOCITY, CONDENSATE_VELOCITY = 2.0, 30.0, 1.0
#: IAPWS-IF97's saturation line, short of the critical point (°C).
_COLDEST, _HOTTEST = 0.01, 370.0
#: Property numbers of seuif97.
_PRESSURE, _TEMPERATURE, _DENSITY, _ENTHALPY, _VISCOSITY = 0, 1, 2, 4, 24


@dataclass(frozen=True)
class Pipe:
    """One line of one edge, flowing from `source` to `sink`. `runs` pipes of the size DN lie side by side."""

    source: str
    sink: str
    line: str
    length: float
    flow: float
    temperature: float
    size: int
    runs: int
    velocity: float
    pressure_drop: float
    heat_loss: float
    pumping_power: float
    cost: float


class _State(NamedTuple):
    temperature: float
    enthalpy: float
    density: float
    viscosity: float
    most_velocity: float
    pumped: bool = True


def _liquid(fluid: Fluid, temperature: float, velocity: float) -> _State:
    def of_water(number: int) -> float:
        import seuif97

        if not _COLDEST <= temperature <= _HOTTEST:
            raise InputError(
                f"fluid: water must be between {_COLDEST} and {_HOTTEST:g} °C, not {temperature:g}"
            )
        return seuif97.tx(temperature, 0, number)

    enthalpy = fluid.specific_heat * temperature if fluid.specific_heat else of_water(_ENTHALPY)
    density, viscosity = fluid.density or of_water(_DENSITY), fluid.viscosity or of_water(_VISCOSITY)
    return _State(temperature, enthalpy, density, viscosity, velocity)


def _steam_and_condensate(fluid: Fluid) -> tuple[_State, _State]:
    import seuif97

    boiling = seuif97.px(fluid.pressure / 10, 1, _TEMPERATURE) if fluid.pressure else fluid.supply
    if boiling is None or not _COLDEST <= boiling <= _HOTTEST:
        raise InputError(f"fluid: steam must condense between {_COLDEST} and {_HOTTEST:g} °C")
    supply = boiling if fluid.supply is None else fluid.supply
    if not boiling - 0.5 <= supply <= 800:
        raise InputError(
            f"fluid: steam at that pressure must be between {boiling:.1f} and 800 °C, not {supply:g}"
        )
    pressure = seuif97.tx(boiling, 1, _PRESSURE)
    enthalpy, density, viscosity = (
        seuif97.pt(pressure, supply, number) if supply > boiling + 0.01 else seuif97.tx(boiling, 1, number)
        for number in (_ENTHALPY, _DENSITY, _VISCOSITY)
    )
    velocity = fluid.velocity or STEAM_VELOCITY
    steam = _State(supply, enthalpy, fluid.density or density, fluid.viscosity or viscosity, velocity, False)
    return steam, _liquid(Fluid(supply=boiling, target=boiling - 1), boiling, CONDENSATE_VELOCITY)


def _states(fluid: Fluid) -> tuple[_State, _State]:
    """The fluid on its way out, and on its way back."""
    if fluid.kind == "steam":
        return _steam_and_condensate(fluid)
    assert fluid.supply is not None and fluid.target is not None
    velocity = fluid.velocity or LIQUID_VELOCITY
    return _liquid(fluid, fluid.supply, velocity), _liquid(fluid, fluid.target, velocity)


def size_pipes(
    job: Route, edges: Sequence[tuple[str, str]], lengths: Sequence[float], ambient: float
) -> tuple[Pipe, ...]:
    """The pipes of edges that are listed from the start outward.

    A tour is one line, whose whole flow passes each user in turn. Any other route has a supply line and a
    return line, which carry what the nodes beyond them need.
    """
    assert job.fluid is not None
    out, back = _states(job.fluid)
    heat_a_kilogram = abs(out.enthalpy - back.enthalpy)
    lines = []
    if job.kind == "tour":
        taken = list(itertools.accumulate(job.duties.get(tail, 0.0) for tail, _ in edges))
        least, swing = min([0.0, *taken]), max([0.0, *taken]) - min([0.0, *taken])
        for edge, length, heat in zip(edges, lengths, taken if swing else (), strict=bool(swing)):
            temperature = out.temperature + (back.temperature - out.temperature) * (heat - least) / swing
            lines.append((edge, "loop", length, swing, _liquid(job.fluid, temperature, out.most_velocity)))
    else:
        beyond = defaultdict(float, job.duties)
        for tail, head in reversed(edges):
            beyond[tail] += beyond[head]
        noise = 1e-9 * sum(map(abs, job.duties.values()))
        for edge, length in zip(edges, lengths, strict=True):
            duty = beyond[edge[1]]
            if abs(duty) > noise:
                source, sink = edge if duty > 0 else edge[::-1]
                lines.append(((source, sink), "supply", length, abs(duty), out))
                lines.append(((sink, source), "return", length, abs(duty), back))
    pipework = job.pipework or Pipework()
    return tuple(
        _pipe(ends, line, length, duty / heat_a_kilogram, state, pipework, ambient)
        for ends, line, length, duty, state in lines
    )


def _pipe(
    ends: tuple[str, str],
    line: str,
    length: float,
    flow: float,
    state: _State,
    work: Pipework,
    ambient: float,
) -> Pipe:
    volume_flow = flow / state.density
    size, runs = pipes.size_by_velocity(volume_flow, state.most_velocity)
    velocity = pipes.flow_velocity(volume_flow / runs, size.bore)
    drop = pipes.pressure_drop(length, size.bore, velocity, state.density, state.viscosity, work.roughness)
    excess = state.temperature - ambient
    return Pipe(
        source=ends[0],
        sink=ends[1],
        line=line,
        length=length,
        flow=flow,
        temperature=state.temperature,
        size=size.nominal,
        runs=runs,
        velocity=velocity,
        pressure_drop=drop,
        heat_loss=runs * pipes.heat_loss(length, size.outside, work.insulation, work.conductivity, excess),
        pumping_power=100 * drop * volume_flow / work.pump_efficiency if state.pumped else 0.0,
        cost=runs * length * (work.fixed + work.per_bore * size.bore**work.exponent),
    )
