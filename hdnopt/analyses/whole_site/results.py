"""What the design of a whole site gives. Heat and power are in kW, and costs are yearly."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

from hdnopt.result import NOT_IN_JSON, Result

if TYPE_CHECKING:
    from hdnopt.analyses.levels import SteamLevels
    from hdnopt.analyses.whole_site.piping import SitePlan
    from hdnopt.models.utility_plant import UtilityPlant
    from hdnopt.network.types import Network
    from hdnopt.routing.layout import PipeRoute
    from hdnopt.targets.site import SiteTargets


@dataclass(frozen=True)
class HeatCarrier:
    """A steam main, the hot-water loop or the furnace, which heats from `supply` to `target` (°C).

    A zone pays `price` for a kW and year that it takes, and earns `credit` for one that it gives. These steer
    the zones' networks, and are no part of the site's cost. `temperature` is that in the pipe.
    """

    name: str
    kind: Literal["steam", "water", "furnace"]
    supply: float
    target: float
    temperature: float
    pressure: float | None
    h: float
    price: float
    credit: float | None = None
    taken: dict[str, float] = field(default_factory=dict)
    given: dict[str, float] = field(default_factory=dict)

    @property
    def raising_name(self) -> str:
        """The cold utility by which a zone gives heat to this carrier."""
        return f"to {self.name}"


@dataclass(frozen=True)
class EnergyBalance:
    """`fuel + process_heat + live_steam_in` equals the sum of the others, within the share `error`."""

    fuel: float
    process_heat: float
    live_steam_in: float
    process_demand: float
    power: float
    plant_losses: float
    pipe_losses: float
    cooling: float
    live_steam_out: float
    error: float


@dataclass(frozen=True)
class SiteScheme:
    """One way to build the site. `co2` is in t a year.

    `loop_trim` is the heat that steam adds to the hot-water loop; if negative, that cooling takes from it.
    """

    annual_cost: float
    fuel: float
    power: float
    power_import: float
    power_export: float
    co2: float
    costs: dict[str, float]
    balance: EnergyBalance
    carriers: tuple[HeatCarrier, ...]
    loop_trim: float
    networks: dict[str, "Network"]
    routes: dict[str, "PipeRoute"]
    plant: "UtilityPlant"


@dataclass(frozen=True, repr=False)
class SiteDesign(Result):
    """The `integrated` site beside the `baseline`, in which utilities alone heat and cool every stream.

    The status is always `feasible`: each stage is checked, but one after another they prove no optimum.
    """

    view: ClassVar[str] = "whole_site"

    status: str
    annual_cost: float
    saving: float | None
    fuel: float
    power: float
    co2: float
    integrated: SiteScheme
    baseline: SiteScheme | None
    targets: "SiteTargets"
    levels: "SteamLevels | None"
    notes: tuple[str, ...]
    plan: "SitePlan" = field(metadata=NOT_IN_JSON)
    #: Whether the targets are another section's result, which a report shows in its own place.
    shared_targets: bool = field(default=False, metadata=NOT_IN_JSON)
