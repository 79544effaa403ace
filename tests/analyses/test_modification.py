import itertools

import pytest
from pytest import approx
from random_plants import case, figure_titles, random_streams

import hdnopt

OBJECTIVES = ["total_destruction", "recovery_destruction", "gcc_area", "hot_utility", "utility_cost"]
UTILITIES = [
    {"name": "flue gas", "kind": "hot", "supply": 700, "target": 180, "price": 70},
    {"name": "high steam", "kind": "hot", "supply": 300, "target": 300, "price": 120},
    {"name": "low steam", "kind": "hot", "supply": 150, "target": 150, "price": 50},
    {"name": "raised steam", "kind": "cold", "supply": 120, "target": 120, "price": -20},
    {"name": "water", "kind": "cold", "supply": 5, "target": 25, "price": 10},
]
FIELDS = [
    None,
    {"dni": 800, "area": 500, "collector": "trough"},
    {"dni": 800, "area": 2000, "collector": "fresnel", "supply": 260, "target": 200},
]


def modify(study, **section):
    return hdnopt.modify_process(study.replace(modification={"network": False} | section), workers=1)


def enumerated(study, rows, names):
    """Each objective's values over all servable combinations, by the public analyses alone."""
    values = {objective: [] for objective in OBJECTIVES}
    spans = {stream.name: abs(stream.supply - stream.target) for stream in study.process_streams}
    variants = [itertools.product({0, -0.1 * spans[n], 0.1 * spans[n]}, (0.8, 1, 1.2)) for n in names]
    for combination in itertools.product(*variants):
        changes = dict(zip(names, combination, strict=True))
        changed = []
        for row in rows:
            shift, flow = changes.get(row["name"], (0, 1))
            changed.append(
                row
                | {
                    "supply": row["supply"] + shift,
                    "target": row["target"] + shift,
                    "duty": row["duty"] * flow,
                }
            )
        variant = study.replace(streams=changed)
        targets, exergy = hdnopt.target(variant), hdnopt.analyse_exergy(variant)
        if targets.status == "optimal":
            for objective, found in values.items():
                found.append(getattr(targets if "utility" in objective else exergy, objective))
    return values


@pytest.mark.parametrize(
    ("name", "objective", "hot_utility"), [("four-stream", 9.7307, 5.2), ("six-stream", 78.609, 360)]
)
def test_published_cases(name, objective, hot_utility):
    result = hdnopt.modify_process(case(name))
    assert (result.objective, result.hot_utility) == approx((objective, hot_utility), rel=2e-5)
    assert (result.status, result.evaluated) == ("optimal", 729)
    assert result.network.hot_utility == approx(hot_utility, abs=1e-3)
    assert hdnopt.analyse_exergy(result.study).gcc_area == approx(result.objective)
    assert len(figure_titles(result)) == 2


@pytest.mark.parametrize("seed", range(8))
def test_every_combination_scores_as_in_plain_enumeration(seed):
    rows = random_streams(seed, 6, own_approaches=seed % 2, low=-80 if seed % 8 == 4 else 30)
    utilities = [[], UTILITIES, UTILITIES[1:3], UTILITIES[1:]][seed % 4]
    study = hdnopt.Study(dt_min=10, streams=rows, utilities=utilities, solar=FIELDS[seed % 3])
    for objective, values in enumerated(study, rows, ["S0", "S3"]).items():
        section = {"alterable": ["S0", "S3"], "objective": objective, "best": 81 if seed < 2 else 4}
        if not values:
            with pytest.raises(hdnopt.InfeasibleError):
                modify(study, **section)
        elif utilities or objective != "utility_cost":
            found = [candidate.objective for candidate in modify(study, **section).best]
            assert found == approx(sorted(values)[: section["best"]], rel=1e-6, abs=1e-5)


def test_blocks_workers_and_the_search_agree():
    study = hdnopt.Study(dt_min=10, streams=random_streams(3, 9))
    section = {"alterable": [f"S{i}" for i in range(7)], "objective": "gcc_area", "network": False}
    one, searched = modify(study, **section), modify(study, **section, method="search")
    assert one.evaluated == one.combinations > 9**5
    assert hdnopt.modify_process(study.replace(modification=section), workers=2).best == one.best
    assert (searched.status, searched.method, searched.objective) == ("feasible", "search", one.objective)
    assert "not proven" in searched.message


def test_a_scan_cut_short_is_not_optimal():
    study = hdnopt.Study(dt_min=10, streams=random_streams(3, 12))
    section = {"alterable": [f"S{i}" for i in range(12)], "method": "scan", "network": False}
    result = hdnopt.modify_process(study.replace(modification=section), time_limit=1e-9, workers=1)
    assert result.status == "feasible"
    assert "time ran out" in result.message


def test_an_interrupted_scan_keeps_its_best():
    def interrupt(progress):
        raise KeyboardInterrupt

    result = hdnopt.modify_process(case("four-stream", modification={"network": False}), progress=interrupt)
    assert result.status == "feasible"
    assert "interrupted" in result.message


def test_continuous_changes_find_the_optimum_between_the_variants():
    # The cold stream takes all the heat, with nothing lacking, at 5/6 of its flow.
    streams = [
        {"name": "H", "supply": 200, "target": 100, "cp": 1},
        {"name": "C", "supply": 20, "target": 120, "cp": 1.2},
    ]
    utilities = [UTILITIES[1], UTILITIES[4]]
    study = hdnopt.Study(dt_min=10, streams=streams, utilities=utilities)
    result = modify(study, alterable=["C"], objective="utility_cost", continuous=True)
    assert result.changes["C"].flow_change == approx(-1 / 6, abs=1e-5)
    assert result.objective == approx(0, abs=0.01)
    assert (result.status, result.best[1].objective) == ("feasible", approx(40))


def test_among_equals_nothing_is_changed():
    streams = [{"name": "H", "supply": 200, "target": 100, "cp": 1}]
    result = modify(hdnopt.Study(dt_min=10, streams=streams), alterable=["H"], objective="hot_utility")
    assert result.changes == {}


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"alterable": ["h1"]}, "no stream named 'h1'"),
        ({"alterable": ["H1", "H1"]}, "H1 twice"),
        ({"alterable": ["H1"], "objective": "utility_cost"}, "needs utilities"),
    ],
)
def test_bad_input_is_named(section, cause):
    with pytest.raises(hdnopt.InputError, match=cause):
        modify(case("four-stream"), **section)
