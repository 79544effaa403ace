import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hdnopt

PACKAGE = Path(hdnopt.__file__).parent
LAYERS = [
    "cli",
    "report",
    "analyses",
    "models",
    "network",
    "targets",
    "routing",
    "study",
    "physics",
    "solvers",
]
SHARED = {"errors", "result", "progress", "files", "_lazy", "_version"}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from ((f"{name}.top").split(".")[1] for name in names if name.split(".")[0] == "hdnopt")


@pytest.mark.parametrize("layer", [*LAYERS[1:], *sorted(SHARED)])
def test_imports_point_down(layer):
    below = set(LAYERS[LAYERS.index(layer) :]) if layer in LAYERS else set()
    allowed = {"solvers"} if layer == "solvers" else below | SHARED
    files = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert files
    upward = [(str(path), part) for path in files for part in imported_parts(path) if part not in allowed]
    assert upward == []


def test_targeting_loads_no_heavy_package():
    case = Path(__file__).parent.parent / "cases" / "aromatics-9sp.toml"
    program = (
        "import sys, hdnopt; hdnopt.target(hdnopt.load(sys.argv[1])).to_dict();"
        "print(*{'pyomo', 'numba', 'matplotlib', 'scipy', 'networkx', 'pint'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program, case], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []


@pytest.mark.parametrize("package", [hdnopt, hdnopt.models])
def test_every_public_name_is_there(package):
    for name in package.__all__:
        assert callable(getattr(package, name)) or name in ("models", "solvers")
