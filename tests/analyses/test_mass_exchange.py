import numpy as np
import pytest
from pytest import approx
from random_plants import case, figure_titles
from scipy.optimize import linprog

import hdnopt

CARBON = {"name": "carbon", "supply": 0, "target": 0.11, "slope": 0.02, "epsilon": 0.001, "price": 0.081}


def phenol(*agents):
    return hdnopt.target_mass_exchange(case("phenol-removal", mass_exchange={"external": agents}))


def test_phenol_removal():
    result = phenol()
    assert (result.excess_capacity, result.external_load, result.pinch) == approx(
        (0.018415, 0.012415, 0.01683)
    )
    assert sum(uptake.load for uptake in result.lean.values()) == approx(0.104 - 0.012415)
    assert result.cost is None


def test_one_agent_takes_the_external_load():
    result = phenol(CARBON)
    assert (result.external["carbon"].flow, result.cost) == approx((0.012415 / 0.11, 0.081 * 0.012415 / 0.11))
    assert "Mass pinch diagram" in figure_titles(result)


def test_an_agent_out_of_reach_keeps_the_other_targets():
    result = phenol(CARBON | {"intercept": 0.008})
    assert (result.status, result.external_load) == ("infeasible", approx(0.012415))
    assert "a load of 0.00202 below a rich composition of 0.00802" in result.message
    assert phenol(CARBON | {"max_flow": 0.1}).status == "infeasible"
    assert figure_titles(result)


@pytest.mark.parametrize("seed", range(25))
def test_agents_against_a_transport_model_at_any_dilution(seed):
    rng, unit = np.random.default_rng(seed), 10.0 ** -(seed % 10)

    def ranges(count, low, high):
        return np.sort([rng.choice(np.arange(low, high), 2, replace=False) for _ in range(count)]).tolist()

    rich, lean, agents = ranges(3, 2, 20), ranges(2, 1, 20), ranges(3, 0, 9)
    flows, prices = rng.integers(1, 5, 5).tolist(), rng.integers(0, 9, 3).tolist()

    def rows(prefix, ends, key, values, order=1):
        return [
            {
                "name": f"{prefix}{i}",
                "supply": pair[::order][0] * unit,
                "target": pair[::order][1] * unit,
                key: value,
            }
            for i, (pair, value) in enumerate(zip(ends, values, strict=True))
        ]

    section = {
        "rich": rows("R", rich, "flow", flows[:3], -1),
        "lean": rows("L", lean, "flow", flows[3:]),
        "external": rows("X", agents, "price", prices),
    }
    result = hdnopt.target_mass_exchange(hdnopt.Study(mass_exchange=section))

    # Each unit band of composition sends its load to bands no richer, within their capacity.
    present = np.array(
        [[low <= band < high for band in range(20)] for low, high in rich + lean + agents], float
    )
    sender, taker = np.tril_indices(20)
    sent, taken = np.eye(20)[:, sender], np.eye(20)[:, taker]
    plain = linprog(
        np.append(np.zeros(len(sender)), prices),
        np.hstack([taken, -present[5:].T]),
        flows[3:] @ present[3:5],
        np.hstack([sent, np.zeros((20, 3))]),
        flows[:3] @ present[:3],
    )
    assert result.status == ("optimal" if plain.success else "infeasible")
    if plain.success:
        assert result.cost == approx(plain.fun, abs=1e-6)
        removed = sum(uptake.load for uptake in (result.lean | result.external).values())
        assert removed / unit == approx((flows[:3] @ present[:3]).sum())


def test_a_stream_that_runs_the_wrong_way_is_refused():
    with pytest.raises(hdnopt.InputError, match="target must lie below"):
        hdnopt.Study(mass_exchange={"rich": [{"name": "R", "flow": 1, "supply": 0.1, "target": 0.2}]})
