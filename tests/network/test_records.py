import csv
import json

import pytest
from studies import CASES

import hdnopt

RECORDS = sorted((CASES / "records").glob("*.json"))
with (CASES / "references.csv").open(encoding="utf-8") as file:
    PUBLISHED = {row["name"]: float(row["best_tac"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_kept_network_is_valid_and_beats_the_published_figure(path):
    network = hdnopt.check(hdnopt.load(CASES / f"{path.stem}.toml"), path).network
    assert network.tac == pytest.approx(json.loads(path.read_text("utf-8"))["tac"], abs=0.01)
    assert network.tac < PUBLISHED[path.stem]


def test_the_manual_lists_each_kept_network_at_its_cost():
    page = (CASES.parent / "docs" / "network-search.md").read_text("utf-8")
    costs = {path.stem: json.loads(path.read_text("utf-8"))["tac"] for path in RECORDS}
    links = [f"[{tac:,.0f}](../cases/records/{name}.json)" for name, tac in costs.items()]
    assert links
    assert [link for link in links if link not in page] == []
