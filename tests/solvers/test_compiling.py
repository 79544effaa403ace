import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from hdnopt.solvers import compiling, cores
from hdnopt.solvers.problems import PROBLEMS

CALLER = """
from hdnopt.solvers.compiling import cached_kernel
from callee import factor

@cached_kernel()
def scaled(x):
    return x * factor()
"""


@pytest.fixture
def kernel_with(tmp_path, monkeypatch):
    """A kernel in a file that never changes, which calls one in a file that does."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "caller.py").write_text(CALLER)

    def load(factor):
        (tmp_path / "callee.py").write_text(f"from numba import njit\nfactor = njit(lambda: {factor})")
        compiling._edition.cache_clear()
        importlib.invalidate_caches()
        for name in ("caller", "callee"):
            sys.modules.pop(name, None)
        return importlib.import_module("caller").scaled

    return load


def test_a_change_in_another_file_renews_the_cache(kernel_with):
    assert kernel_with(2)(10) == 20
    assert compiling.is_compiled(kernel_with(2))
    assert not compiling.is_compiled(kernel_with(30))
    assert kernel_with(30)(10) == 300


def test_another_process_fills_the_cache(kernel_with, monkeypatch):
    monkeypatch.setattr(compiling, "_LONGEST_WAIT", 300)
    kernel = kernel_with(2)
    with compiling.compiling_aside(kernel, 1.5):
        pass
    assert kernel(1.5) == 3
    assert kernel.stats.cache_hits and not kernel.stats.cache_misses


def test_compiling_needs_no_other_process(kernel_with, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    kernel = kernel_with(2)
    with compiling.compiling_aside(kernel, 1.5):
        pass
    assert kernel(1.5) == 3


def test_kernels_are_kept_when_neither_installation_nor_home_can_be_written(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text("from numba import njit\nfactor = njit(lambda: 2)")
    blocked = tmp_path / "__pycache__"  # a file in place of a folder stops even an administrator
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked)) | {"TMPDIR": str(tmp_path)}
    environment = os.environ | places | {"NUMBA_CACHE_DIR": ""}
    program = "from caller import scaled; print(scaled(4), len(scaled.stats.cache_hits))"
    for hits in "01":
        printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
        assert printed.decode().split() == ["8", hits]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the temporary folder is the user's own")
def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling.tempfile, "tempdir", str(tmp_path))
    usual = Path(compiling._private_folder())
    assert Path(compiling._private_folder()) == usual
    usual.chmod(0o777)
    assert Path(compiling._private_folder()) != usual


def test_the_global_solver_imports_no_library_while_it_solves(tmp_path):
    for name, problem in PROBLEMS.items():
        problem.build().write(str(tmp_path / f"{name}.nl"))
    program = """
import sys
from hdnopt import solve
from hdnopt.solvers import registry

registry.load("interval")
loaded = set(sys.modules)
for path in sys.argv[1:]:
    assert solve(path, "interval").status == "optimal"
print(*(name for name in set(sys.modules) - loaded if not name.startswith(("hdnopt", "encodings"))))
"""
    command = [sys.executable, "-c", program, *tmp_path.glob("*.nl")]
    assert subprocess.check_output(command, text=True).split() == []


def test_no_kernel_is_cached_in_another_way():
    sources = Path(compiling.__file__).parents[1].rglob("*.py")
    lines = [
        line
        for path in sources
        if path.name != "compiling.py"
        for line in path.read_text("utf-8").splitlines()
    ]
    assert [line for line in lines if "cache=True" in line] == []


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "9900000 100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
    ],
)
def test_a_containers_quota_limits_the_cores(files, expected, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert cores.available_cores() == expected
