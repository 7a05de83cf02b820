"""Made-up readings, written in each supported layout."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from pydantic import TypeAdapter

from dyngmm.runs.inputs import load_dataset
from dyngmm.settings.data import DataSettings

CONF = Path(__file__).parents[2] / "conf"
START = datetime(2024, 3, 14, 22, 0)


@cache
def _defaults(source):
    with initialize_config_dir(str(CONF), version_base=None):
        return OmegaConf.to_container(compose(f"data/{source}").data)


def settings(source, **keys):
    """The shipped defaults of a source, with these keys changed."""
    keys = {key: str(value) if isinstance(value, Path) else value for key, value in keys.items()}
    return TypeAdapter(DataSettings).validate_python(_defaults(source) | keys)


def load(source, **keys):
    return load_dataset(settings(source, **keys))


def wave(n=60, start=START, minutes=5, seed=0):
    """Pairs of a time and a whole number of mg/dL."""
    phase = np.random.default_rng(seed).uniform(0, 6)
    times = [start + timedelta(minutes=minutes * step) for step in range(n)]
    return [(time, round(150 + 60 * np.sin(phase + step / 20))) for step, time in enumerate(times)]


def pairs(frame):
    return list(zip(frame.time.dt.to_pydatetime(), frame.glucose, strict=True))


def us_time(time):
    """Unpadded and on a 12-hour clock, with midnight as the date alone."""
    date = f"{time.month}/{time.day}/{time.year}"
    if not (time.hour or time.minute or time.second):
        return date
    return f"{date} {time.hour % 12 or 12}:{time:%M:%S} {'AM' if time.hour < 12 else 'PM'}"


def epoch_ms(time):
    return int(time.replace(tzinfo=UTC).timestamp() * 1000)


@dataclass(frozen=True)
class Style:
    separator: str = ","
    encoding: str = "utf-8"
    line_end: str = "\n"
    quote_all: bool = False
    upper: bool = False
    title: bool = False
    empty_rows: bool = False


def write(path, rows, style=Style()):
    def cell(value):
        text = str(value).upper() if style.upper else str(value)
        return f'"{text}"' if style.quote_all or style.separator in text else text

    lines = [style.separator.join(map(cell, row)) for row in rows]
    if style.empty_rows:
        lines[len(lines) // 2 : len(lines) // 2] = ["", style.separator * 2]
    if style.title:
        lines[:0] = ["Études, export", ""]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((style.line_end.join(lines) + style.line_end).encode(style.encoding))
    return path


def plain(readings, spelling="%Y-%m-%d %H:%M:%S"):
    return [["timestamp", "glucose"], *([f"{time:{spelling}}", value] for time, value in readings)]


def iglu(readings, subject="007"):
    rows = ([n, value, subject, time] for n, (time, value) in enumerate(readings, start=1))
    return [["", "gl", "id", "time"], *rows]


def dexcom(readings, unit="mg/dL"):
    header = ["Index", "Timestamp (YYYY-MM-DDThh:mm:ss)", "Event Type", "Event Subtype"]
    header += ["Patient Info", "Device Info", "Source Device ID", f"Glucose Value ({unit})"]
    header += ["Insulin Value (u)", "Carb Value (grams)", "Duration (hh:mm:ss)"]
    header += [f"Glucose Rate of Change ({unit}/min)", "Transmitter Time (Long Integer)"]
    other = (readings[0][0] + timedelta(minutes=1)).isoformat()
    rows = [
        ["", "FirstName", "", "FIRSTNAME"],
        ["", "DateOfBirth", "", "1987-06-05"],
        ["", "Alert", "High", "", "", "Phone", 250],
        ["", "Alert", "Low", "", "", "Phone", 80],
        [other, "Calibration", "", "", "", "Phone", 333],
        [other, "Carbs", "", "", "", "Phone", "", "", 30],
    ]
    for time, value in readings:
        subtype = value if value in ("Low", "High") else ""
        rows.append([time.isoformat(), "EGV", subtype, "", "", "Phone", value, "", "", "", -1, 9])
    return [header, *([n, *row] for n, row in enumerate(rows, start=1))]


def dexcom_german(readings):
    header, *rows = dexcom(readings)
    header[1:3] = ["Zeitstempel (JJJJ-MM-TTThh:mm:ss)", "Ereignisart"]
    header[7], header[11] = "Glukosewert (mg/dl)", "Glukoseänderungsrate (mg/dl/min)"
    return [header, *rows]


def dexcom_spanish(readings):
    words = {"EGV": "Niveles estimados de glucosa", "Calibration": "Calibración"}
    header, *rows = ([words.get(cell, cell) for cell in row] for row in dexcom(readings))
    header[1:3] = ["Marca temporal (AAAA-MM-DDThh:mm:ss)", "Tipo de evento"]
    header[7] = "Nivel de glucosa (mg/dl)"
    return [header, *rows]


def libreview(readings, unit="mg/dL", spelling="%m-%d-%Y %I:%M %p", names=None):
    names = names or ["Device Timestamp", "Record Type", "Historic Glucose", "Scan Glucose"]
    header = ["Device", "Serial Number", *names[:2], *(f"{name} {unit}" for name in names[2:])]
    header += [*(f"Other {n}" for n in range(8)), f"Strip Glucose {unit}", "Ketone mmol/L", "Notes"]

    def row(time, kind, historic="", scan=""):
        return ["Reader", "SERIAL", f"{time:{spelling}}", kind, historic, scan, *[""] * 11]

    return [
        ["Patient report", "Generated on", "03-20-2024 10:00 UTC", "Generated by", "LASTNAME"],
        ["FIRSTNAME LASTNAME", "06-05-1987"],
        header,
        *(row(time, 0, historic=value) for time, value in readings),
        row(readings[0][0] + timedelta(minutes=2), 1, scan=333),
        row(readings[0][0] + timedelta(minutes=3), 6),
    ]


def libreview_translated(readings):
    names = ["Czas", "Typ", "Glukoza w tle", "Glukoza skanowana"]
    return libreview(readings, spelling="%d-%m-%Y %H:%M", names=names)


def libreview_old(readings):
    header = ["Meter Timestamp", "Record Type", "Historic Glucose(mg/dL)", "Scan Glucose(mg/dL)"]
    rows = ([f"{t.month}/{t.day}/{t:%y %H:%M}", 1, value, ""] for t, value in readings)
    return [["FIRSTNAME LASTNAME"], header, *rows]


def libreview_desktop(readings):
    header = ["ID", "Time", "Record Type", "Historic Glucose (mg/dL)", "Scan Glucose (mg/dL)"]
    rows = ([n, f"{t:%Y/%m/%d %H:%M}", 0, value, ""] for n, (t, value) in enumerate(readings))
    return [["FIRSTNAME LASTNAME"], ["# 000001"], header, *rows]


def carelink(readings, changes=()):
    def when(time):
        return [f"{time:%Y/%m/%d}", f"{time:%H:%M:%S}"]

    return [
        ["Last Name", "First Name", "Patient ID", "System ID", "Start Date", "End Date"],
        ["LASTNAME", "FIRSTNAME", "", "", "01.03.2024 00:00:00", "31.03.2024 00:00:00"],
        ["-------", "Pump 1", "Pump", "SERIAL1", "-------"],
        ["Index", "Date", "Time", "New Device Time", "BG Reading (mg/dL)"],
        ["0,00000", *when(readings[0][0]), "", 333],
        *(["1,00000", *when(old), " ".join(when(new)), ""] for old, new in changes),
        [],
        ["-------", "Pump 1", "Sensor", "SERIAL1", "-------"],
        ["Index", "Date", "Time", "Sensor Calibration BG (mg/dL)", "Sensor Glucose (mg/dL)"],
        ["2,00000", *when(readings[0][0] + timedelta(minutes=1)), 333, ""],
        *(["3,00000", *when(time), "", value] for time, value in reversed(readings)),
    ]


def nightscout_api(readings):
    rows = [[f"{t.isoformat()}Z", epoch_ms(t), value, "Flat", "uploader"] for t, value in readings]
    return [*reversed(rows), [rows[0][0], rows[0][1] - 1000, "", "", "meter"]]


def nightscout_exporter(readings):
    rows = (
        [f"{t.month}/{t.day}/{t.year}", f"{t:%I:%M:%S %p}", value, "sgv", "uploader", "Flat", n]
        for n, (t, value) in enumerate(readings)
    )
    return [
        ["# CGM ENTRIES"],
        ["Date", "Time", "Glucose (mg/dL)", "Type", "Device", "Trend", "ID"],
        *rows,
        ["# TREATMENTS"],
        ["Date", "Time", "Event Type", "Insulin (U)", "Carbs (g)", "Notes", "Entered By", "ID"],
        ["3/14/2024", "10:01:00 PM", "Meal Bolus", 3, 40, "", "", "a1"],
    ]


def jaeb(readings, subject="007"):
    rows = ([subject, n, us_time(time), "", value] for n, (time, value) in enumerate(readings))
    return [["PtID", "RecID", "DeviceDtTm", "EventSubType", "CGM"], *rows]


def write_nightscout(path, readings, offsets=None):
    entries = [
        {"_id": f"e{n}", "type": "sgv", "sgv": value, "date": epoch_ms(time) - 60000 * offset}
        | {"utcOffset": offset, "device": "uploader"}
        for n, ((time, value), offset) in enumerate(
            zip(readings, offsets or [120] * len(readings), strict=True)
        )
    ]
    entries.append({"type": "mbg", "mbg": 333, "date": entries[0]["date"] + 1000})
    path.write_text(json.dumps(entries[::-1]))
    return path


def write_workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


LAYOUTS = [
    plain,
    iglu,
    dexcom,
    dexcom_german,
    dexcom_spanish,
    libreview,
    libreview_translated,
    libreview_old,
    libreview_desktop,
    carelink,
    nightscout_api,
    nightscout_exporter,
    jaeb,
]
