"""Pinch design on each stream table of a folder: units beside their target, and processor time.

usage: python benchmarks/pinch_design.py FOLDER
"""

import math
import sys
import time
from pathlib import Path

import hdnopt
from hdnopt.network.pinch import pinch_design
from hdnopt.network.verify import verify


def main(folder: Path) -> None:
    units = target = 0
    for path in sorted(set(folder.glob("*.csv")) - {folder / "references.csv"}):
        study = hdnopt.Study(streams=path)
        started = time.process_time()
        design = pinch_design(study)
        seconds = time.process_time() - started
        network, targets = verify(study, design), hdnopt.target(study)
        is_met = math.isclose(network.hot_utility, targets.hot_utility, rel_tol=1e-6, abs_tol=1e-3)
        units, target = units + network.unit_count, target + targets.units.total
        print(
            f"{path.stem:24} {len(study.process_streams):4} streams {network.unit_count:5} units "
            f"(target {targets.units.total:4}) {seconds:6.2f} s{'' if is_met else '  OFF TARGET'}"
        )
    print(f"{units} units in all, against a target of {target}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
