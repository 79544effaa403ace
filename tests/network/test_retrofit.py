import pytest
from scipy.optimize import minimize_scalar
from studies import CASES, STEAM, WATER, bare, row

import hdnopt
from hdnopt.network.revamp import changes
from hdnopt.network.types import Branch, Design, Match
from hdnopt.network.verify import verify

approx = pytest.approx
ROWS = row("H", 150, 50, 1000), row("C", 40, 140, 1000)


def chain(*names):
    return [[Branch(1.0, (name,))] for name in names]


def plant(area=None, **section):
    units = [Match("E", "H", "C", 500), Match("Q", "steam", "C", 500), Match("K", "H", "water", 500)]
    study = bare(*ROWS, utilities=[STEAM, WATER])
    network = verify(study, Design(units, {"H": chain("E", "K"), "C": chain("E", "Q")})).to_dict()
    network["units"][0]["area"] = area
    prices = {"new_unit": {"fixed": 1e6, "per_area": 1000}, "added_area": {"fixed": 2000, "per_area": 1000}}
    return study.replace(retrofit={"network": network, "repiping": 1e6, "years": 5} | prices | section)


def test_added_area_against_a_scan():
    def loss(duty):
        added = 2 * duty / (110 - duty / 10) - 1000 / 60
        return 2000 + 1000 * added - 110 * (duty - 500) * sum(1.1**-year for year in range(1, 6))

    best = minimize_scalar(loss, bounds=(500, 1000), method="bounded")
    plan = hdnopt.retrofit(plant(), iterations=3000)
    assert plan.npv == approx(-best.fun, rel=1e-4)
    assert [(change.action, change.item) for change in plan.changes] == [("add area", "E")]


def test_spare_area_is_used_for_nothing():
    plan = hdnopt.retrofit(plant(area=35, added_area={"fixed": 1e6}), iterations=3000)
    assert plan.changes == ()
    assert (plan.investment, plan.saving) == approx((0, 110 * 200))  # 35 m² carry 700 kW over 40 K


def test_nothing_is_done_where_nothing_pays():
    plan = hdnopt.retrofit(plant(added_area={"fixed": 1e6}), iterations=1000)
    assert (plan.changes, plan.npv) == ((), approx(0, abs=1))


def test_payback_is_shorter_and_npv_lower_when_payback_is_the_aim():
    by_npv, by_payback = (
        hdnopt.retrofit(plant(objective=aim), iterations=1500) for aim in ("npv", "payback")
    )
    duties = [500 + step for step in range(26, 500)]
    shortest = min((2000 + 1000 * (2 * q / (110 - q / 10) - 1000 / 60)) / (110 * (q - 500)) for q in duties)
    assert by_payback.payback == approx(shortest, rel=0.03)
    assert by_payback.payback < by_npv.payback
    assert by_payback.npv < by_npv.npv


def test_a_change_of_order_is_repiping():
    study = plant()
    before = hdnopt.check(study, study.retrofit.network.model_dump()).network
    after = verify(
        study, Design(before.units, {"H": chain("E", "K"), "C": [[Branch(0.5, ("E",)), Branch(0.5, ("Q",))]]})
    )
    work = changes(before, dict.fromkeys("EQK", 1e4), after, study.retrofit, 0)
    assert [(change.action, change.item, change.cost) for change in work] == [("resequence", "C", 1e6)]


def test_an_existing_unit_that_is_too_small_is_bad_input():
    with pytest.raises(hdnopt.InputError, match="E has 5 m²"):
        hdnopt.retrofit(plant(area=5))


def test_the_bundled_case_pays():
    plan = hdnopt.retrofit(hdnopt.load(CASES / "aromatics-retrofit.toml"), iterations=20_000)
    assert plan.saving == approx(66 * (plan.existing.hot_utility - plan.network.hot_utility))
    assert plan.npv > 0.3 * plan.investment > 0
