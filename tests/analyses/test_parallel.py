"""Parallel trains, against published figures, derivatives and enumeration."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import hdnopt
from hdnopt.network.train_operation import Plant
from hdnopt.network.trains import DesignProblem, Trains
from hdnopt.physics import exchangers
from hdnopt.physics.trains import Inlet, exchanger_duty, jaeschke_temperature
from hdnopt.report import save_figures

CASES = Path(__file__).parents[2] / "cases"
#: Far more than any proof here needs, so that no test depends on the machine.
PATIENT = {"time_limit": 600, "workers": 1}


def case(name, **changes):
    study = hdnopt.load(CASES / f"parallel-{name}.toml")
    return study.replace(parallel=study.parallel.model_dump() | changes)


def random_plant(seed, mean):
    random = np.random.default_rng(seed)
    lengths = random.integers(1, 4, 2 + seed % 2)
    branches = tuple(
        tuple(Inlet(supply, random.uniform(30, 90)) for supply in np.sort(random.uniform(150, 300, length)))
        for length in lengths
    )
    return Plant(
        Trains(Inlet(100, 150), branches, mean), tuple(tuple(random.uniform(5, 30, n)) for n in lengths)
    )


@pytest.mark.parametrize(
    ("name", "solver", "status", "objective", "jaeschke_split"),
    [
        ("1-1", "interval", "optimal", -171.849, 0.3178),
        ("2-1", "interval", "optimal", -166.983, 0.4398),
        ("3-2", "ipopt", "feasible", -149.128, 0.2325),
    ],
)
def test_the_reference_designs(name, solver, status, objective, jaeschke_split):
    result = hdnopt.design_parallel(case(name, solver=solver, disturbances=[]), **PATIENT)
    design = result.design
    assert (design.status, design.objective) == (status, pytest.approx(objective, abs=1e-3))
    assert (design.bound is None) == (status == "feasible")
    assert (design.ua[0][0] == 0) == (name == "3-2")
    assert result.jaeschke.split[0] == pytest.approx(jaeschke_split, abs=2e-4)
    # Rating the designed exchangers, by effectiveness, gives back the designed outlet.
    assert result.plant.outlet(design.split) == pytest.approx(design.outlet, abs=1e-9)
    assert result.best.outlet == pytest.approx(design.outlet, abs=1e-4)


def test_aaltvedts_slip_in_the_cube_root_reproduces_the_published_table():
    study = case("1-1", cost_factor=2, disturbances=[])
    design = hdnopt.design_parallel(study, mean=lambda a, b: ((a + b) / 6) ** 3, **PATIENT).design
    assert (round(design.outlet, 2), round(design.split[0], 3)) == (199.08, 0.304)
    assert [round(ua, 2) for (ua,) in design.ua] == [3.14, 7.93]


def test_with_no_time_the_design_is_not_called_proven():
    design = hdnopt.design_parallel(case("3-2", disturbances=[]), time_limit=0).design
    assert (design.status, design.objective) == ("feasible", pytest.approx(-149.128, abs=1e-3))


def test_an_exchanger_left_out_does_not_hold_back_the_hotter_one_before_it():
    def design(*branch):
        section = {"feed": {"supply": 20, "cp": 10}, "branches": [branch], "cost_factor": 0.5, "dt_min": 5}
        return hdnopt.design_parallel(hdnopt.Study(parallel=section | {"disturbances": []}), **PATIENT).design

    hot, warm, cold = ({"supply": supply, "cp": 30} for supply in (200, 60, 10))
    alone, followed = design(hot), design(hot, warm, cold)
    assert (followed.status, followed.objective) == ("optimal", pytest.approx(alone.objective))
    assert followed.ua[0][1:] == (0, 0)
    assert (design(cold).outlet, design(cold).status) == (20, "optimal")


def test_the_public_model_takes_a_users_rule():
    model = hdnopt.models.parallel(case("1-1"))
    model.split[0].setlb(0.5)
    assert hdnopt.solve(model, "interval", workers=1).status == "optimal"
    design = hdnopt.models.read_parallel(model)
    assert design.split[0] == pytest.approx(0.5, abs=1e-4)
    assert design.objective == pytest.approx(model.objective(), abs=1e-3)


def test_the_check_refuses_too_close_an_approach():
    with pytest.raises(hdnopt.NoAnswerError, match="approach"):
        DesignProblem.of(case("1-1")).checked([0.4, 0.6], [[0.4 * 130 * 72.9], [1000]])


@pytest.mark.parametrize("cold_cp", [20, 50, 50 + 1e-9, 90])
def test_effectiveness_agrees_with_the_logarithmic_mean(cold_cp):
    duty = exchanger_duty(Inlet(200, 50), Inlet(100, cold_cp), 70)
    assert duty == pytest.approx(70 * exchangers.lmtd(100 - duty / cold_cp, 100 - duty / 50), rel=1e-9)
    assert exchanger_duty(Inlet(100, 50), Inlet(200, cold_cp), 70) == -duty


def test_under_the_arithmetic_mean_j_is_twice_the_marginal_heat():
    for seed in range(20):
        plant = random_plant(seed, exchangers.arithmetic)
        marginal = (plant.gain(0, 0.4 + 1e-5) - plant.gain(0, 0.4 - 1e-5)) / 2e-5
        assert plant.jaeschke(0, 0.4) == pytest.approx(2 * marginal, rel=1e-6)


@pytest.mark.parametrize("mean", [exchangers.lmtd, exchangers.underwood])
def test_no_split_beats_the_best_and_the_jaeschke_split_levels_the_readings(mean):
    for seed in range(10):
        plant = random_plant(seed, mean)
        best = plant.operated(plant.best_split())
        trials = np.random.default_rng(seed).dirichlet(np.ones(len(plant.ua)), 100)
        assert max(map(plant.outlet, trials)) <= best.outlet + 1e-9
        by_rule = plant.operated(plant.jaeschke_split())
        assert np.ptp(by_rule.jaeschke_temperatures) < 1e-6
        assert best.outlet - 0.3 < by_rule.outlet <= best.outlet + 1e-9


def test_a_branch_with_nothing_to_offer_is_closed():
    result = hdnopt.design_parallel(case("1-1", cost_factor=None, ua=[[0], [200]], disturbances=[]))
    assert result.design is None
    assert result.jaeschke.split == (0, 1)
    assert result.best.split == pytest.approx((0, 1), abs=1e-9)


def test_the_sweep_the_disturbances_and_the_readings(tmp_path):
    result = hdnopt.design_parallel(case("sweep", cost_factors=[1, 3], solver="ipopt"))
    outlets = [design.outlet for design in result.sweep]
    assert all(a > b for a, b in itertools.pairwise(outlets)) and len(outlets) == 3
    warmer = hdnopt.design_parallel(
        case(
            "1-1",
            cost_factor=None,
            ua=result.ua,
            branches=[[{"supply": 233, "cp": 60}], [{"supply": 248, "cp": 65}]],
        )
    )
    response = result.disturbances[1]
    assert response.name == "Kerosene +30 K"
    assert (response.best_outlet, response.jaeschke_loss) == pytest.approx(
        (warmer.best.outlet, warmer.jaeschke.loss)
    )
    assert len(warmer.disturbances) == 12
    (advice,) = result.readings
    assert (advice.jaeschke_temperatures, advice.open_branch) == (pytest.approx((45**2 / 73, 85**2 / 116)), 2)
    json.dumps(result.to_dict(), allow_nan=False)
    assert len(save_figures(result, tmp_path)) == 5


def test_j_of_two_exchangers_by_hand():
    # 30² / 60 = 15, and then 15 + 20 (50 + 30 - 15) / (100 - 30).
    assert jaeschke_temperature(100, [130, 150], [160, 200]) == pytest.approx(15 + 20 * 65 / 70)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost_factor": None}, "give cost_factor"),
        ({"ua": [[1, 2], [3]]}, "entries a branch"),
        ({"dt_min": None}, "dt_min"),
        ({"disturbances": [{"stream": "H9"}]}, "no stream is named 'H9'"),
        (
            {"readings": [{"feed": 130, "branches": [[{"hot_inlet": 200, "outlet": 210}]]}]},
            "must lie between",
        ),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(hdnopt.InputError, match=message):
        hdnopt.design_parallel(case("1-1", **changes))
