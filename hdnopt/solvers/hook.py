"""Register the Pyomo plugins without importing Pyomo, which an .nl file never needs."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FACTORY = "pyomo.opt"
_PLUGINS = "hdnopt.solvers.plugins"


def register_with_pyomo() -> None:
    """Now, if Pyomo's solver factory is loaded; otherwise as soon as someone imports it."""
    if _FACTORY in sys.modules:
        importlib.import_module(_PLUGINS)
    else:
        sys.meta_path.insert(0, _AfterFactoryImport())


class _AfterFactoryImport:
    """An import finder that leaves the finding to the others, and adds a step to the loading."""

    def __init__(self) -> None:
        self._searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != _FACTORY or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == _FACTORY:
                    importlib.import_module(_PLUGINS)

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
