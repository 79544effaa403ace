"""Steam turbines. Each of the four models is a Willans line: power is straight in the flow."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from hdnopt.physics.steam_fits import fahrenheit

Model = Literal["mavromatis", "varbanov", "fixed", "chart"]
Size = Literal["small", "large", "auto"]

#: By (condensing, large): `a0` to `a3` in MW, MW/°F, 1 and 1/°F. Mavromatis and Kokossis (1998).
_MAVROMATIS = {
    (False, False): (-0.1518, 0.00065, 0.961977778, 0.000844444),
    (False, True): (-1.038755556, 0.003461111, 1.111644444, 0.000261111),
    (True, False): (-0.115877778, 0.000555556, 1.195233333, 0.000333333),
    (True, True): (-0.062488889, 0.000777778, 1.166466667, 0.000166667),
}
#: The same in kW, kW/K, 1 and 1/K. Varbanov, Doyle and Smith (2004).
_VARBANOV = {
    (False, False): (0.0, 1.08, 1.097, 0.00172),
    (False, True): (0.0, 4.23, 1.155, 0.000538),
    (True, False): (0.0, 0.662, 1.191, 0.000759),
    (True, True): (-463.0, 3.53, 1.220, 0.000148),
}
#: Mavromatis and Kokossis put the loss at no load at a fifth of the rated power.
_MAVROMATIS_INTERCEPT = 0.2


class Willans(NamedTuple):
    """At its rated flow `m`, a turbine gives `(m * drop - loss) / ratio` kW from an isentropic `drop`.

    The line through that point meets zero flow at `-intercept` times the rated power. Floats, arrays and
    Pyomo expressions all serve.
    """

    loss: Any
    ratio: Any
    intercept: float

    def rated_power(self, drop: Any, rated_flow: Any) -> Any:
        return (rated_flow * drop - self.loss) / self.ratio

    def power(self, drop: Any, flow: Any, rated_flow: Any) -> Any:
        """Negative where the flow cannot turn the turbine."""
        share = (1 + self.intercept) * flow / rated_flow - self.intercept
        return share * self.rated_power(drop, rated_flow)

    def at_most(self, efficiency: float, drop: float, rated_flow: float) -> "Willans":
        """This line, or the one of `efficiency` at the rated flow if this one would do better."""
        if self.rated_power(drop, rated_flow) <= efficiency * drop * rated_flow:
            return self
        return Willans(0.0, 1 / max(efficiency, 1e-12), self.intercept)


@dataclass(frozen=True)
class TurbineModel:
    """`efficiency` belongs to `fixed`, `intercept` to `varbanov`, and `chart` is that fit's `(a, b)`."""

    name: Model = "mavromatis"
    size: Size = "auto"
    efficiency: float = 0.75
    intercept: float = 0.1
    chart: tuple[float, float] = (4.5, 5.0)

    def line(self, inlet: Any, outlet: Any, large: bool, condensing: bool = False) -> Willans:
        """The line of a turbine between two saturation temperatures (°C)."""
        if self.name == "mavromatis":
            a0, a1, a2, a3 = _MAVROMATIS[condensing, large]
            boiling = fahrenheit(inlet)
            return Willans(1000 * (a0 + a1 * boiling), a2 + a3 * boiling, _MAVROMATIS_INTERCEPT)
        if self.name == "varbanov":
            a0, a1, a2, a3 = _VARBANOV[condensing, large]
            return Willans(a0 + a1 * (inlet - outlet), a2 + a3 * (inlet - outlet), self.intercept)
        if self.name == "chart":
            # `eta = a W / (b W + Wmax)` with `W = eta m drop` solves to `W = (a m drop - Wmax) / b`.
            a, b = self.chart
            return Willans(0.0, (b + 1) / a, 1 / b)
        return Willans(0.0, 1 / self.efficiency, 0.0)

    @property
    def has_sizes(self) -> bool:
        """Whether small and large turbines are told apart by their power."""
        return self.size == "auto" and self.name in ("mavromatis", "varbanov")

    def large_from(self, condensing: bool = False) -> float:
        """The rated power (kW) at which the fit for small turbines ends."""
        if self.name == "varbanov":
            return 2000.0
        return 1500.0 if condensing else 1200.0

    def is_large(self, inlet: Any, outlet: Any, drop: Any, rated_flow: Any, condensing: bool = False) -> Any:
        """Under `auto`, a turbine is large once the small fit would take it past that fit's end."""
        if not self.has_sizes:
            return self.size == "large"
        small = self.line(inlet, outlet, False, condensing)
        return small.rated_power(drop, rated_flow) >= self.large_from(condensing)
