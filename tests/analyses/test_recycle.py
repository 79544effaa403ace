import numpy as np
import pytest
from pytest import approx
from random_plants import case, figure_titles
from scipy.optimize import linprog

import hdnopt


def study_of(sinks, sources, fresh_impurity=0):
    return hdnopt.Study(
        recycle={
            "sinks": [{"name": f"K{i}", "flow": f, "max_impurity": c} for i, (f, c) in enumerate(sinks)],
            "sources": [{"name": f"S{i}", "flow": f, "impurity": c} for i, (f, c) in enumerate(sources)],
            "fresh_impurity": fresh_impurity,
        }
    )


def test_water_reuse():
    result = hdnopt.target_recycle(case("water-recycle"))
    assert (result.fresh, result.waste, *result.pinches) == approx((200, 120, 100, 180))
    assert sum(one.flow for one in result.allocation if one.sink == "waste") == approx(120)
    assert figure_titles(result) == ["Recycle pinch diagram"]


@pytest.mark.parametrize("seed", range(40))
def test_against_a_plain_linear_programme_in_any_units(seed):
    rng = np.random.default_rng(seed)
    sinks, sources = (rng.integers((1, 0), (20, 12), (rng.integers(least, 7), 2)) for least in (1, 0))
    fresh_impurity = int(rng.choice([0, 0, 1, 3]))
    impurity, each_sink = np.append(sources[:, 1], fresh_impurity), np.eye(len(sinks))
    limits = np.vstack(
        [np.kron(np.eye(len(impurity))[:-1], np.ones(len(sinks))), np.kron(impurity, each_sink)]
    )
    is_fresh = np.kron(np.eye(len(impurity))[-1], np.ones(len(sinks)))
    filled = np.kron(np.ones(len(impurity)), each_sink)
    plain = linprog(is_fresh, limits, np.append(sources[:, 0], sinks.prod(axis=1)), filled, sinks[:, 0])

    flow_unit, impurity_unit = 10.0 ** rng.integers(-9, 7, 2)
    scaled = ((rows * (flow_unit, impurity_unit)).tolist() for rows in (sinks, sources))
    study = study_of(*scaled, float(fresh_impurity * impurity_unit))
    if plain.success:
        result = hdnopt.target_recycle(study)
        assert result.fresh / flow_unit == approx(plain.fun, abs=1e-7)
        assert result.waste / flow_unit == approx(
            plain.fun + sources[:, 0].sum() - sinks[:, 0].sum(), abs=1e-7
        )
    else:
        with pytest.raises(hdnopt.InfeasibleError, match="clean enough for K"):
            hdnopt.target_recycle(study)


def test_the_model_can_be_extended():
    model = hdnopt.models.recycle(case("water-recycle"))
    for sink in model.sinks:
        model.share["S1", sink].fix(0)
    hdnopt.solve(model, "highs")
    assert sum(one.flow for one in hdnopt.models.read_recycle(model) if one.source == "fresh") > 201


def test_a_reserved_name_is_refused():
    with pytest.raises(hdnopt.InputError, match="'waste' is kept"):
        hdnopt.Study(recycle={"sinks": [{"name": "waste", "flow": 1, "max_impurity": 1}]})
