"""Add a rule of your own to a bundled Pyomo model, solve it, and verify the network.

usage: python examples/extend_model.py
"""

from pathlib import Path

import pyomo.environ as pyo

import hdnopt

STUDY = hdnopt.load(Path(__file__).parent.parent / "cases" / "yee-grossmann-4sp.toml")


def build() -> pyo.ConcreteModel:
    """The stage-wise model, in which the fouling stream H1 may pass through two units at most."""
    model = hdnopt.models.stagewise(STUDY, stages=2)
    on_h1 = [model.exists[hot, cold, stage] for hot, cold, stage in model.matches if hot == "H1"]
    model.few_units_on_h1 = pyo.Constraint(expr=sum(on_h1) <= 2)
    return model


if __name__ == "__main__":
    model = build()
    print(hdnopt.solve(model, solver="oa", options={"rounds": 1}))
    network = hdnopt.check(STUDY, hdnopt.models.read_stagewise(model)).network
    for unit in network.units:
        print(f"{unit.hot:>6} -> {unit.cold:<6} {unit.duty:7.1f} kW {unit.area:7.1f} m2")
    print(f"verified: {network.tac:,.0f} a year")
