import os
import subprocess
import sys

import pytest

from dyngmm.errors import InputError
from dyngmm.runs.inspect import inspect
from tests.cgm import exports
from tests.cgm.exports import wave, write


def test_every_file_is_accounted_for(tmp_path, capsys):
    write(tmp_path / "data (1)/P1/export.csv", exports.dexcom(wave()))
    write(tmp_path / "data (1)/P1/food.csv", [["when", "dish"]])
    write(tmp_path / "data (1)/P2.csv", [["who", "level"], [1, 2]])
    roster = write(tmp_path / "roster.csv", [["id", "arm"], ["P1", "A"], ["P3", "B"]])
    inspect([str(tmp_path / "data (1)"), f"data.roster={roster}"])
    shown = " ".join(capsys.readouterr().out.split())
    for part in (
        "export.csv format Dexcom Clarity person P1 columns time 'Timestamp",
        "unit mg/dL span 2024-03-14 22:00:00 to 2024-03-15 02:55:00",
        "rows 60 kept, 6 dropped (6 not sensor)",
        "food.csv passed over",
        "P2.csv, line 1: no header",
        "Its columns are: who, level.",
        "1 of its 2 ids have files",
        "In the roster but not in the data: P3.",
    ):
        assert part in shown
    assert "FIRSTNAME" not in shown


def test_it_takes_the_keys_of_a_run_and_loads_no_torch(tmp_path):
    rows = [
        ["time", "value", "kind"],
        *([*pair, "ab"[n % 3 // 2]] for n, pair in enumerate(wave())),
    ]
    arguments = [str(write(tmp_path / "a.csv", rows)), "data.rows=kind=a,c"]
    script = (
        "import sys; from dyngmm.runs.inspect import inspect;"
        f"inspect({arguments!r}); print('torch' in sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    shown = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "40 kept, 20 dropped (20 filtered)" in shown
    assert shown.endswith("False\n")


@pytest.mark.parametrize("override", ["K=3", "data.encoding=rot13", "data.rows=cbg"])
def test_a_bad_key_is_named(tmp_path, override):
    with pytest.raises(InputError, match=override):
        inspect([str(tmp_path), override])
