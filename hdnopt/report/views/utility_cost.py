"""The least utility cost of the transshipment LP."""

from hdnopt.network.transshipment.results import LeastUtilityCost, Matches
from hdnopt.report.view import Fact, Table, View


def view(result: LeastUtilityCost) -> View:
    return View("Least utility cost", cost_facts(result), tables=load_tables(result))


def cost_facts(result: LeastUtilityCost | Matches) -> list[Fact]:
    return [
        Fact("Utility cost", result.utility_cost, "per year"),
        Fact("Hot utility", result.hot_utility, "kW"),
        Fact("Cold utility", result.cold_utility, "kW"),
    ]


def load_tables(result: LeastUtilityCost | Matches) -> list[Table]:
    tables = [
        Table("Utilities", ("Utility", "Load (kW)"), list(result.utility_loads.items())),
        Table("Soft streams", ("Stream", "Heat exchanged (kW)"), list(result.soft_duties.items())),
    ]
    return [table for table in tables if table.rows]
