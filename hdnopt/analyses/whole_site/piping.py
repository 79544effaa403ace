"""Where the plant and the zones lie, and the pipes between them."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdnopt.analyses.routes import find_route
from hdnopt.analyses.whole_site.results import HeatCarrier
from hdnopt.errors import InputError
from hdnopt.physics.steam import Water
from hdnopt.routing.geometry import PlotPlan, Point
from hdnopt.routing.layout import PipeRoute
from hdnopt.study import Study
from hdnopt.study.pipe_graph import PipeGraph
from hdnopt.study.sections.routes import Route
from hdnopt.study.sections.whole_site import WholeSite

PLANT = "utility plant"
_MOST_CROSSINGS = 900


@dataclass(frozen=True)
class SitePlan:
    """`hubs` are the plant and the points where pipes enter the zones; `graph` adds possible junctions."""

    section: WholeSite
    ambient: float
    hubs: dict[str, Point]
    graph: PipeGraph

    @staticmethod
    def of(study: Study, section: WholeSite) -> "SitePlan":
        hubs = {PLANT: section.plant_at} | _zone_hubs(study, section)
        ground = PlotPlan(section.metric, section.obstacles)
        given = hubs | {f"junction {number}": point for number, point in enumerate(section.junctions, 1)}
        for name, obstacle in zip(given, ground.obstacle_at(np.array(list(given.values()))), strict=True):
            if obstacle >= 0:
                hint = "; place it under whole_site.zones" if name in hubs and name != PLANT else ""
                raise InputError(
                    f"{study.name}: whole_site: {name} lies inside obstacle {obstacle + 1}{hint}"
                )
        forks = {*section.junctions, *map(tuple, ground.corners.tolist())}
        # A shortest Manhattan tree forks only where lines through its terminals and the corners cross.
        for anchors in ([*hubs.values(), *forks], list(hubs.values())):
            xs, ys = ({point[axis] for point in anchors} for axis in (0, 1))
            if len(xs) * len(ys) <= _MOST_CROSSINGS:
                forks.update(itertools.product(xs, ys))
                break
        points = np.array([*hubs.values(), *sorted(forks - set(hubs.values()))])
        points = points[ground.obstacle_at(points) < 0]
        unused = (name for number in itertools.count(1) if (name := f"J{number}") not in hubs)
        names = (*hubs, *itertools.islice(unused, len(points) - len(hubs)))
        return SitePlan(section, study.ambient, hubs, PipeGraph(names, points=points))

    def route(self, carrier: HeatCarrier, **search: Any) -> PipeRoute | None:
        """The sized pipes from the plant to each zone that gives or takes heat on balance."""
        duties = {zone: carrier.taken.get(zone, 0.0) - carrier.given.get(zone, 0.0) for zone in self.hubs}
        duties = {zone: duty for zone, duty in duties.items() if duty}
        if carrier.kind == "furnace" or not duties:
            return None
        fluid: dict[str, Any] = {"kind": carrier.kind, "supply": carrier.temperature}
        if carrier.kind == "water":
            fluid["target"] = carrier.target
        else:
            # Pipes take their properties from IF97, whichever source the plant uses.
            fluid["pressure"] = Water().boiling_at(carrier.supply).pressure
        shared = {key: getattr(self.section, key) for key in ("metric", "obstacles", "pipework")}
        keys = {"name": carrier.name, "kind": "steiner", "graph": self.graph, "start": PLANT, **shared}
        return find_route(
            Route.model_validate(keys | {"duties": duties, "fluid": fluid}), self.ambient, **search
        )


def _zone_hubs(study: Study, section: WholeSite) -> dict[str, Point]:
    zones = list(dict.fromkeys(str(stream.zone) for stream in study.process_streams))
    for zone in section.zones:
        if zone not in zones:
            raise InputError(f"{study.name}: whole_site.zones: no stream is in the zone {zone!r}")
    hubs = {}
    for zone in zones:
        if zone == PLANT:
            raise InputError(f"{study.name}: whole_site: a zone cannot be named {zone!r}")
        places = [(one.x, one.y) for one in study.process_streams if one.zone == zone and one.x is not None]
        if zone not in section.zones and not places:
            raise InputError(
                f"{study.name}: whole_site: zone {zone} has no place; "
                "give its streams x and y, or list it in zones"
            )
        x, y = section.zones.get(zone) or np.array(places).mean(axis=0).tolist()
        hubs[zone] = (x, y)
    return hubs
