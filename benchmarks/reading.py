"""Read and window a generated PEDAP release, against pandas merely parsing its main table.

    python -m benchmarks.reading              # 102 people, 5 million rows
    python -m benchmarks.reading --people 10

Each contender runs in a fresh process, whose imports are not timed. The result of reading is
checked against what was written.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import print_table, settings_for
from benchmarks.processes import in_fresh_process
from dyngmm.runs.inputs import load_dataset
from dyngmm.settings.data import JaebData

TABLE = "Data Files/PEDAPDexcomClarityCGM.txt"
ROWS_EACH = 49_020
FIRST_DAY = np.datetime64("2021-04-01")


def write_release(folder: Path, people: int) -> pd.DataFrame:
    """Write a release in PEDAP's layout, and return what each person's rows add up to."""
    days = pd.date_range(str(FIRST_DAY), periods=600)
    dates = np.array([f"{day.month}/{day.day}/{day.year}" for day in days], object)
    clocks = pd.date_range("2000-01-01", periods=86400, freq="s").strftime("%I:%M:%S %p")
    clocks = np.array(["", *(" " + clock.lstrip("0") for clock in clocks[1:])], object)
    rng, truth = np.random.default_rng(0), {}
    roster, visits = ["PtID|RandDt|TrtGroup"], ["PtID|Visit|VisitDt"]
    (folder / TABLE).parent.mkdir()
    with (folder / TABLE).open("w", newline="\r\n") as table:
        table.write("PtID|RecID|DeviceDtTm|EventSubType|SourceDeviceID|CGM|TransmitterTime\n")
        for person in range(1, people + 1):
            start, arm = int(rng.integers(300)), "CLC" if person % 3 else "SC"
            steps = np.arange(ROWS_EACH)
            seconds = 300 * steps + (person - 1) * 7 % 290 + rng.integers(2, size=ROWS_EACH)
            swing = 0.9 * np.sin(steps / 25 + person) + 0.5 * np.sin(steps / 333)
            glucose = np.clip(np.rint(130 * np.exp(swing)), 39, 401).astype(int)
            flags = np.select([glucose == 39, glucose == 401], ["LOW", "HIGH"], "")
            stamps = dates[start + seconds // 86400] + clocks[seconds % 86400]
            columns = (stamps, flags.tolist(), glucose.tolist(), seconds.tolist())
            table.writelines(
                f"{person}|{person * ROWS_EACH + row}|{stamp}|{flag}|Phone|{value}|{counter}\n"
                for row, (stamp, flag, value, counter) in enumerate(zip(*columns, strict=True))
            )
            roster.append(f"{person}|{dates[start + 14]} 10:30:00 AM|{arm}")
            visits.append(f"{person}|13 Week|{dates[start + 14 + 91]}")
            windows = 7 * (seconds // (7 * 86400) - 2) + 3.5
            truth[str(person)] = _summary(arm, windows[1:], glucose[1:])  # those with a rate
    (folder / "Data Files/PtRoster.txt").write_text("\n".join(roster))
    (folder / "Data Files/PEDAPVisitInfo.txt").write_text("\n".join(visits))
    return pd.DataFrame(truth).sort_index(axis=1)


def _summary(arm: str, day: np.ndarray, glucose: np.ndarray) -> dict[str, Any]:
    return {"arm": arm, "n": len(day), "day": day.sum(), "glucose": glucose @ day}


def settings_of(folder: str) -> JaebData:
    every_row = "data.min_coverage=0"  # so that all can be checked
    return settings_for("data=pedap", f"data.path={folder}", every_row).data


def with_dyngmm(settings: JaebData) -> tuple[float, pd.DataFrame]:
    start = time.perf_counter()
    dataset = load_dataset(settings)
    seconds = time.perf_counter() - start
    read = {
        one.subject: _summary(one.arm, one.times.repeat(one.sizes), one.x[:, 0])
        for one in dataset.snapshots
    }
    return seconds, pd.DataFrame(read)


def with_pandas(folder: Path) -> tuple[float, None]:
    start = time.perf_counter()
    table = pd.read_csv(folder / TABLE, sep="|", low_memory=False)
    pd.to_datetime(table.DeviceDtTm, format="%m/%d/%Y %I:%M:%S %p", errors="coerce")
    return time.perf_counter() - start, None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=102)
    people = parser.parse_args().people
    with tempfile.TemporaryDirectory() as name:
        written, _ = in_fresh_process(write_release, Path(name), people)
        (ours, read), our_peak = in_fresh_process(with_dyngmm, settings_of(name))
        (theirs, _), their_peak = in_fresh_process(with_pandas, Path(name))
    pd.testing.assert_frame_equal(read, written, rtol=1e-9)
    rows = [
        [name, f"{seconds:.1f}", f"{seconds / theirs:.2f}", f"{peak:.2f}"]
        for name, seconds, peak in (
            ("dyngmm: read, check, window and measure", ours, our_peak),
            ("pandas: `read_csv` and `to_datetime`", theirs, their_peak),
        )
    ]
    header = ["Reader", "Seconds", "Share of pandas' time", "Peak memory, GB"]
    print_table(f"A JAEB table of {people * ROWS_EACH:,} rows", header, rows)


if __name__ == "__main__":
    main()
