"""`python train.py OVERRIDES` is `dyngmm train OVERRIDES`, run from this checkout."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent / "src"))

from dyngmm.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
