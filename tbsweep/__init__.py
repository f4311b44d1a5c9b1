"""R0, thresholds, sensitivity and stability of compartmental disease models, from the equations alone.

The names in `__all__` are the public API; see docs/python.md. They are imported on first use, because every job of the
workflow passes through this file and most need little of the package.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tbsweep.errors import InputError
from tbsweep.version import __version__

if TYPE_CHECKING:
    from tbsweep.api import Analysis, Model, Results, load_model, open_results

__all__ = ["Analysis", "InputError", "Model", "Results", "__version__", "load_model", "open_results"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'tbsweep' has no attribute '{name}'")
    return getattr(import_module("tbsweep.api"), name)


def __dir__() -> list[str]:
    return __all__
