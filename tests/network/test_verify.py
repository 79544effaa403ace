import json
import math

import pytest
from studies import bare, costed, row

import hdnopt

approx = pytest.approx


def network(units, **paths):
    """A path is a list of stages; a stage is a unit's name or a list of (fraction, names)."""

    def stage(given):
        branches = [(1, [given])] if isinstance(given, str) else given
        return [{"fraction": fraction, "units": names} for fraction, names in branches]

    return {
        "units": [dict(zip(("name", "hot", "cold", "duty"), unit, strict=True)) for unit in units],
        "topology": {name: [stage(given) for given in path] for name, path in paths.items()},
    }


SPLIT_ROWS = row("H", 150, 50, 2000), row("C1", 40, 140, 1000), row("C2", 40, 140, 1000)
SPLIT_UNITS = [("A", "H", "C1", 1000), ("B", "H", "C2", 1000)]


def split(first=0.5, second=0.5, units=SPLIT_UNITS):
    return network(units, H=[[(first, ["A"]), (second, ["B"])]], C1=["A"], C2=["B"])


def test_a_split_is_sized_and_costed():
    result = hdnopt.check(costed(*SPLIT_ROWS), split())
    assert result.status == "feasible"
    assert [unit.area for unit in result.network.units] == approx([200, 200])
    assert result.to_dict()["tac"] == approx(2 * (500 + 20 * 200**0.8))


@pytest.mark.parametrize(
    ("given", "rules", "fault"),
    [
        (split(0.49, 0.51), {}, "approach of 7.959"),
        (split(0.5, 0.6), {}, "sum to 1"),
        (split(1.5, -0.5), {}, "positive"),
        (split(units=[("A", "H", "C1", 1000), ("B", "H", "C2", 990)]), {}, "C2 exchanges 990"),
        (split(units=[("A", "H", "C1", 1000), ("B", "H", "C2", 0)]), {}, "duty of 0"),
        (split(units=[("A", "H", "C1", 1000), ("B", "C2", "H", 1000)]), {}, "C2 is cold"),
        (split(units=[("A", "H", "C1", 1000), ("A", "H", "C2", 1000)]), {}, "named A"),
        (split(units=[*SPLIT_UNITS, ("X", "H", "water", 5)]), {}, "X is not on the path of H"),
        (split(units=[*SPLIT_UNITS, ("X", "H", "brine", 5)]), {}, "brine is no cold"),
        (network(SPLIT_UNITS, H=["A", "B"], C1=["A"], C2=["B"]), {}, "crosses"),
        (network(SPLIT_UNITS, H=["A", "A"], C1=["A"], C2=["B"]), {}, "repeated"),
        (split(), {"splits": False}, "H is split"),
        (split(), {"forbidden": [("H", "C1")]}, "forbidden"),
        (split(), {"required": [("steam", "C1")]}, "required"),
        (split(), {"max_units": 1}, "max_units"),
        (split(), {"max_area": 399}, "max_area"),
    ],
)
def test_each_kind_of_fault_is_found(given, rules, fault):
    result = hdnopt.check(costed(*SPLIT_ROWS, synthesis=rules), given)
    assert result.status == "infeasible"
    assert fault in " ".join(result.faults)


CONDENSING = row("H", 150, 100, 100), row("H", 100, 100, 900)


def test_a_cross_inside_a_unit_is_refused():
    given = network([("E", "H", "C", 1000)], H=["E"], C=["E"])
    (fault,) = hdnopt.check(bare(*CONDENSING, row("C", 40, 120, 1000)), given).faults
    assert "crosses" in fault and "inside" in fault


def test_area_is_summed_over_segments():
    given = network([("E", "H", "C", 1000)], H=["E"], C=["E"])
    (unit,) = hdnopt.check(bare(*CONDENSING, row("C", 40, 80, 1000)), given).network.units
    assert unit.approach == approx(24)
    assert unit.area == approx(2 * 100 * math.log(70 / 24) / 46 + 2 * 900 * math.log(60 / 24) / 36)


def test_a_branch_cannot_condense_more_than_it_carries():
    study = bare(row("H", 100, 100, 1000), row("C1", 20, 50, 800), row("C2", 20, 50, 200))
    units = [("A", "H", "C1", 800), ("B", "H", "C2", 200)]
    assert hdnopt.check(study, split(0.8, 0.2, units)).status == "feasible"
    assert "latent" in hdnopt.check(study, split(0.5, 0.5, units)).faults[0]


def test_heat_across_the_pinch_adds_up_to_the_excess_utility():
    study = costed(row("H", 150, 50, 1000), row("C", 100, 160, 1200))
    units = [("Q", "steam", "C", 1100), ("E", "H", "C", 100), ("K", "H", "water", 900)]
    found = hdnopt.check(study, network(units, H=["E", "K"], C=["E", "Q"])).network
    assert found.hot_utility - found.hot_utility_target == approx(300)
    assert {unit.name: unit.cross_pinch for unit in found.units} == approx({"Q": 0, "E": 0, "K": 300})


def test_a_stated_cost_that_is_off_is_noted(tmp_path):
    path = tmp_path / "results.json"
    path.write_text(json.dumps({"format": 1, "synthesis": split() | {"tac": 1.0}}))
    assert "tac is stated as 1" in hdnopt.check(costed(*SPLIT_ROWS), path).network.notes[0]


@pytest.mark.parametrize(
    "text",
    ["", "{", "[]", "7", '{"units": [{"name": "E"}], "topology": {}}', "[" * 100_000, '{"retrofit": 3}'],
)
def test_a_malformed_file_is_bad_input(tmp_path, text):
    path = tmp_path / "broken.json"
    path.write_text(text)
    with pytest.raises(hdnopt.InputError, match=r"broken\.json"):
        hdnopt.check(costed(*SPLIT_ROWS), path)
