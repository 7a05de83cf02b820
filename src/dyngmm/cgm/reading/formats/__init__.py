"""One module per format. Each lists its `LAYOUTS`, and is found by standing in this folder.

Start at `dexcom.py`.
"""

import importlib
import pkgutil

from dyngmm.cgm.reading.layout import Layout

DEVICE_LAYOUTS: list[Layout] = [
    layout
    for module in pkgutil.iter_modules(__path__)
    for layout in importlib.import_module(f"{__name__}.{module.name}").LAYOUTS
]
