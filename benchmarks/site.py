"""Total site targeting: its time for 50 zones and 5,000 streams, and its bounds on tables with zones.

usage: python benchmarks/site.py [FOLDER]
"""

import sys
import time
from pathlib import Path

import numpy as np

import hdnopt

UTILITIES = [
    {"name": "steam", "kind": "hot", "supply": 450, "target": 450, "h": 6, "price": 300},
    {"name": "water", "kind": "cold", "supply": 5, "target": 15, "h": 1, "price": 30},
]
ECONOMICS = {"unit_cost": 1e4, "area_price": 800, "area_exponent": 0.87, "years": 5, "discount_rate": 0.1}


def large_site(zones: int = 50, streams: int = 5000) -> hdnopt.Study:
    rng = np.random.default_rng(0)
    ranges = np.sort(rng.uniform(30, 400, (zones, 2))) + np.array([0, 20])
    rows = []
    for index in range(streams):
        supply, target = rng.uniform(*ranges[index % zones], 2)
        heat = {"supply": supply, "target": target, "cp": rng.uniform(1, 50), "h": rng.uniform(0.3, 4)}
        rows.append({"name": f"S{index}", "zone": f"Z{index % zones}"} | heat)
    return hdnopt.Study(dt_min=10, streams=rows, utilities=UTILITIES)


def timed(label: str, function, study: hdnopt.Study) -> None:
    wall, processor = time.perf_counter(), time.process_time()
    function(study)
    print(f"{label:44}{time.perf_counter() - wall:6.2f} s ({time.process_time() - processor:.2f} s of CPU)")


def check_tables(folder: Path) -> None:
    for path in sorted(set(folder.glob("*.csv")) - {folder / "references.csv"}):
        study = hdnopt.Study(streams=path)
        if len({stream.zone for stream in study.process_streams}) < 2:
            continue
        site, pooled = hdnopt.target_site(study), hdnopt.target(study).hot_utility
        apart = sum(zone.hot_utility for zone in site.zones.values())
        net = sum(stream.duty * (-1 if stream.hot else 1) for stream in study.process_streams)
        gap = abs(site.hot_utility - site.cold_utility - net)
        holds = pooled - 1e-6 <= site.hot_utility <= apart + 1e-6 and gap < 1e-6
        print(
            f"{path.stem:20} pooled {pooled:10.2f}  site {site.hot_utility:10.2f}  zones {apart:10.2f}  "
            f"imbalance {gap:.0e} kW  {'ok' if holds else 'WRONG'}"
        )


if __name__ == "__main__":
    large = large_site()
    timed("all streams pooled (yardstick)", hdnopt.target, large)
    timed("50 zones, 5,000 streams", hdnopt.target_site, large)
    timed("  with economics", hdnopt.target_site, large.replace(site={"economics": ECONOMICS}))
    timed("  with 3 loops and 3 mains", hdnopt.target_site, large.replace(site={"loops": 3, "mains": 3}))
    if sys.argv[1:]:
        check_tables(Path(sys.argv[1]))
