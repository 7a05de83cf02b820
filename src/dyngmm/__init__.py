"""Learn how a probability distribution changes in continuous time.

The names in `__all__` and in `dyngmm.lightning` are the public interface; the other submodules are
not. They load on first use, so that the command line starts without torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dyngmm.errors import InputError

if TYPE_CHECKING:
    from dyngmm.api import fit, fit_cgm, fit_wearable
    from dyngmm.cgm.reading.read import read_cgm
    from dyngmm.estimator import DynGMM
    from dyngmm.inference.mmd import mmd_test
    from dyngmm.models.registry import load

__all__ = ["DynGMM", "InputError", "fit", "fit_cgm", "fit_wearable", "load", "mmd_test", "read_cgm"]
__version__ = "0.3.0"

_HOMES = {
    "DynGMM": "dyngmm.estimator",
    "fit": "dyngmm.api",
    "fit_cgm": "dyngmm.api",
    "fit_wearable": "dyngmm.api",
    "load": "dyngmm.models.registry",
    "mmd_test": "dyngmm.inference.mmd",
    "read_cgm": "dyngmm.cgm.reading.read",
}


def __getattr__(name: str) -> Any:
    if name == "lightning":
        return import_module("dyngmm.lightning")
    if name not in _HOMES:
        raise AttributeError(f"module 'dyngmm' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
