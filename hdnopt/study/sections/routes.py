"""`routes`."""

import difflib
import itertools
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from hdnopt.study import units
from hdnopt.study.graphs import PipeGraph, node_name, read_graph
from hdnopt.study.section import Section

MOST_CORNERS = 1000
Point = tuple[float, float]


def _side(a: Point, b: Point, point: Point) -> float:
    return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])


def _simple_polygon(corners: tuple[Point, ...]) -> tuple[Point, ...]:
    walls = [(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True) if a != b]
    for (a, b), (c, d) in itertools.combinations(walls, 2):
        if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
            raise ValueError("the obstacle's walls cross; list its corners in order round it")
    if not sum(_side(corners[0], a, b) for a, b in walls):
        raise ValueError("an obstacle needs at least three corners that are not in line")
    return tuple(a for a, _ in walls)


def _few_corners(obstacles: tuple[tuple[Point, ...], ...]) -> tuple[tuple[Point, ...], ...]:
    if (count := sum(map(len, obstacles))) > MOST_CORNERS:
        raise ValueError(f"the obstacles have {count:,} corners, and the limit is {MOST_CORNERS:,}")
    return obstacles


Node = Annotated[str, BeforeValidator(node_name)]
Graph = Annotated[PipeGraph, PlainValidator(read_graph)]
Position = tuple[units.Coordinate, units.Coordinate]
Polygon = Annotated[tuple[Position, ...], Field(max_length=MOST_CORNERS), AfterValidator(_simple_polygon)]
Obstacles = Annotated[tuple[Polygon, ...], AfterValidator(_few_corners)]
Velocity = Annotated[float, Field(gt=0), units.measured_in("m/s")]


class Fluid(Section):
    """What the pipes carry. A liquid goes out at `supply` and comes back at `target`.

    Steam has a `pressure` or is saturated at `supply`, and comes back as saturated water. The properties of
    water and steam are looked up unless they are given. `velocity` is the most allowed.
    """

    kind: Literal["water", "steam", "liquid"] = "water"
    supply: units.Temperature | None = None
    target: units.Temperature | None = None
    pressure: units.Pressure | None = None
    velocity: Velocity | None = None
    density: Annotated[float, Field(gt=0), units.measured_in("kg/m**3")] | None = None
    specific_heat: Annotated[units.SpecificHeat, Field(gt=0)] | None = None
    viscosity: Annotated[float, Field(gt=0), units.measured_in("Pa*s")] | None = None

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        if self.kind == "steam":
            if self.supply is None and self.pressure is None:
                raise ValueError("steam needs a pressure or a supply temperature")
            if self.target is not None or self.specific_heat is not None:
                raise ValueError("steam takes no target or specific_heat: it returns as saturated water")
            return self
        if self.supply is None or self.target is None or self.supply == self.target:
            raise ValueError("a liquid needs a supply and a different target temperature")
        if self.pressure is not None:
            raise ValueError("only steam takes a pressure")
        if self.kind == "liquid" and None in (self.density, self.specific_heat, self.viscosity):
            raise ValueError("a liquid other than water needs density, specific_heat and viscosity")
        return self


class Pipework(Section):
    """How pipes are built. A metre costs `fixed + per_bore * bore**exponent` installed; bore in m."""

    fixed: units.Cost = 150.0
    per_bore: units.Cost = 2000.0
    exponent: Annotated[float, Field(gt=0, le=3)] = 1.0
    insulation: units.Length = 0.05
    conductivity: Annotated[float, Field(gt=0), units.measured_in("W/m/K")] = 0.05
    roughness: Annotated[units.Length, Field(le=0.005)] = 4.5e-5
    pump_efficiency: Annotated[float, Field(gt=0, le=1)] = 0.7


#: The keys that only some kinds take.
_KINDS_OF = {"end": ("path",), "visit": ("path",), "first": ("path", "tour"), "terminals": ("steiner",)}


class Route(Section):
    """One job of routing. A negative duty is heat that the node puts in; `start` makes up the balance."""

    name: str | None = None
    kind: Literal["tour", "path", "tree", "steiner"]
    graph: Graph
    positions: Graph | None = None
    start: Node | None = None
    end: Node | None = None
    visit: Annotated[tuple[Node, ...] | Literal["all"], Field(union_mode="left_to_right")] = ()
    first: tuple[Node, ...] = ()
    avoid: tuple[Node, ...] = ()
    terminals: tuple[Node, ...] = ()
    metric: Literal["euclidean", "manhattan"] | None = None
    obstacles: Obstacles = ()
    duties: dict[Node, Annotated[float, units.measured_in("kW")]] = Field(default_factory=dict)
    fluid: Fluid | None = None
    pipework: Pipework | None = None

    @property
    def opening(self) -> tuple[str, ...]:
        """The nodes that the route must begin with: `start`, then `first`."""
        return self.first if self.start in (None, *self.first[:1]) else (str(self.start), *self.first)

    @property
    def required(self) -> tuple[str, ...]:
        """Every node that the route must reach, the opening first."""
        if self.kind in ("tour", "tree") or self.visit == "all":
            avoided = set(self.avoid)
            others: Any = (name for name in self.graph.names if name not in avoided)
        elif self.kind == "path":
            others = (*self.visit, self.end)
        else:
            others = self.terminals or self.graph.terminals
        return tuple(dict.fromkeys((*self.opening, *others, *self.duties)))

    def _named_nodes(self) -> Iterator[tuple[str, str]]:
        for key in ("start", "end"):
            if getattr(self, key) is not None:
                yield key, getattr(self, key)
        for key in ("visit", "first", "avoid", "terminals", "duties"):
            if getattr(self, key) != "all":
                yield from ((key, name) for name in getattr(self, key))

    @model_validator(mode="after")
    def _check_nodes(self) -> Self:
        for key, kinds in _KINDS_OF.items():
            if getattr(self, key) and self.kind not in kinds:
                raise ValueError(f"{key} is for the kind {' or '.join(kinds)}, not {self.kind}")
        known, avoided = set(self.graph.names), set(self.avoid)
        for key, name in self._named_nodes():
            if name not in known:
                nearest = difflib.get_close_matches(name, self.graph.names, n=1)
                hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
                raise ValueError(f"{key}: the graph has no node {name!r}{hint}")
            if name in avoided and key != "avoid":
                raise ValueError(f"node {name!r} is in both {key} and avoid")
        if len(set(self.opening)) < len(self.opening):
            raise ValueError("first names a node twice, or start after its beginning")
        if self.kind == "path":
            if not self.opening or self.end is None:
                raise ValueError("a path needs a start and an end")
            if self.end == self.opening[0]:
                raise ValueError("a path's start and end must differ; a loop is the kind tour")
            if self.end in self.opening[:-1]:
                raise ValueError(f"first goes on past the end, {self.end!r}")
        if self.kind == "steiner" and not (self.terminals or self.graph.terminals or self.duties):
            raise ValueError("a steiner tree needs terminals")
        if clash := avoided.intersection(self.required):
            raise ValueError(f"node {min(clash)!r} is a terminal of the graph, and in avoid")
        if not self.required:
            raise ValueError("avoid leaves no node")
        return self

    @model_validator(mode="after")
    def _check_plan_and_sizing(self) -> Self:
        if self.graph.lengths is not None and (self.metric or self.obstacles):
            raise ValueError(
                "metric and obstacles need a table of name, x and y; this graph has its own lengths"
            )
        if self.positions is not None:
            if self.positions.points is None or self.graph.lengths is None:
                raise ValueError(
                    "positions is a table of name, x and y, for a graph that has its own lengths"
                )
            if missing := set(self.graph.names).difference(self.positions.names):
                raise ValueError(f"positions: node {min(missing)!r} is missing")
        if (self.duties or self.fluid or self.pipework) and not (self.duties and self.fluid and self.opening):
            raise ValueError("sizing the pipes needs duties, a fluid and a start")
        if self.kind == "tour" and self.fluid and self.fluid.kind == "steam":
            raise ValueError("steam cannot pass through its users in series; use the kind tree or steiner")
        return self
