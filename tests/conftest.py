import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds brist1d, hall2018 and t1d_uom."""
    folder = os.environ.get("DYNGMM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("DYNGMM_DATA does not name the folder of real CGM data")
    return Path(folder)
