"""The time of `hdnopt run` on the whole-site case, report included, beside that of its targets alone.

usage: python benchmarks/whole_site.py CASES_FOLDER

The first run after an installation also compiles, so the case is run twice.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(*arguments):
    started = time.perf_counter()
    command = [sys.executable, "-m", "hdnopt", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, check=True)
    return json.loads(done.stdout), time.perf_counter() - started


def main(case):
    print(f"targets alone: {timed('target', case)[1]:.1f} s")
    for turn in ("first", "second"):
        with tempfile.TemporaryDirectory() as folder:
            results, seconds = timed("run", case, "--out", folder)
        site = results["whole_site"]
        print(f"{turn} run: {seconds:.1f} s; saves {site['saving']:,.0f} a year")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "whole-site.toml")
