"""Time the refusal of input past each limit, and its peak memory where the system can tell.

python benchmarks/input_limits.py
"""

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

Writer = Callable[[Path], None]


def repeated(head: str, part: str, times: int, tail: str = "") -> Writer:
    def write(path: Path) -> None:
        with path.open("w", encoding="utf-8") as file:
            file.write(head)
            for done in range(0, times, 10_000):
                file.write(part * min(10_000, times - done))
            file.write(tail)

    return write


def workbook(rows: int) -> Writer:
    """Only the parts of an xlsx file that are looked at before it is refused."""

    def write(path: Path) -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
            book.writestr("xl/workbook.xml", '<book xmlns:r="r"><sheet name="A" r:id="1"/></book>')
            book.writestr("xl/_rels/workbook.xml.rels", '<links><link Id="1" Target="a.xml"/></links>')
            with book.open("xl/a.xml", "w") as sheet:
                for _ in range(rows // 1000):
                    sheet.write(b"<row><c><v>150</v></c><c><v>50</v></c><c><v>2</v></c></row>" * 1000)

    return write


HEADINGS, ROW = "name,supply,target,cp\n", "H1,150.5,50.5,2.25\n"
TOML_ROW = '{ name = "H1", supply = 150, target = 50, cp = 2 },\n'
JSON_ROW = '{"name": "H1", "t_supply": 150, "t_target": 50, "heat_flow": 2},'
CASES = {
    "100,001 streams.csv": repeated(HEADINGS, ROW, 100_001),
    "10,000,000 streams.csv": repeated(HEADINGS, ROW, 10_000_000),
    "210 MB.csv": repeated(HEADINGS, ROW, 11_000_000),
    "one line of 190 MB.csv": repeated("", "1234567890" * 10, 1_900_000),
    "100,001 streams.toml": repeated("streams = [\n", TOML_ROW, 100_001, "]"),
    "700,000 streams.json": repeated('{"streams": [', JSON_ROW, 700_000, "{}]}"),
    "3,000,000 streams.xlsx": workbook(3_000_000),
    "240 MB unpacked.xlsx": workbook(4_000_000),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, write in CASES.items():
            write(Path(folder, name))
            start = time.perf_counter()
            command = [sys.executable, "-m", "hdnopt", "target", name, "--dt-min", "10"]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
            message = process.stderr.read().strip() if process.stderr else ""
            peak = "?"
            if sys.platform == "linux":
                peak = f"{os.wait4(process.pid, 0)[2].ru_maxrss / 1024:.0f}"
            process.wait()
            print(f"{time.perf_counter() - start:5.2f} s {peak:>5} MB  {message}")
            Path(folder, name).unlink()


if __name__ == "__main__":
    main()
