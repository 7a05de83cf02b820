"""Made-up readings, written in each supported layout."""

import json
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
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


def libreview_desktop_translated(readings):
    header = ["ID", "Czas", "Typ", "Glukoza w tle (mg/dL)", "Glukoza skanowana (mg/dL)"]
    header += [*(f"Inne {n}" for n in range(7)), "Pasek (mg/dL)", "Ketony (mmol/L)"]
    rows = libreview_desktop(readings)[3:]
    return [header, *rows, [99, f"{stray(readings):%Y/%m/%d %H:%M}", 1, "", 333]]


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


def dexcom_swedish(readings):
    header, *rows = dexcom(readings)
    header[1:4] = ["Tidsstämpel (ÅÅÅÅ-MM-DDThh:mm:ss)", "Händelsetyp", "Undertyp"]
    header[7], header[10] = "Glukosvärde (mg/dl)", "Varaktighet (hh:mm:ss)"
    return [header, *rows]


def stray(readings):
    """The time of a record that is no reading."""
    return readings[0][0] + timedelta(minutes=2)


def in_utc(time, hours=-5):
    return f"{time - timedelta(hours=hours):%Y-%m-%dT%H:%M:%S}.000Z"


def glooko(readings):
    rows = ([f"{time:%Y-%m-%d %H:%M}", value, "S1"] for time, value in reversed(readings))
    header = ["Timestamp", "CGM Glucose Value (mg/dl)", "Serial Number"]
    return [["Name:FIRSTNAME LASTNAME", "Date Range:2024-03-01 - 2024-03-31"], header, *rows]


def tandem(readings):
    start = ["DeviceType", "SerialNumber", "Description", "EventDateTime"]
    return [
        ["Patient Name", "FIRSTNAME LASTNAME"],
        [*start, "Readings (CGM / BGM)"],
        *(["Pump", 55, "EGV", time.isoformat(), value] for time, value in readings),
        ["Type", "EventID", "EventDateTime", "IOB"],
        ["IOB", 81, stray(readings).isoformat(), 1.5],
        [*start, "BG (mg/dL)", "Note"],
        ["Pump", 55, "BG", stray(readings).isoformat(), 333, ""],
    ]


def tidepool(readings):
    rows = [
        [f"r{n}", "cbg", in_utc(t), -300, t.isoformat() if n % 2 else "", value, "mg/dL"]
        for n, (t, value) in enumerate(readings)
    ]
    rows += [["x", k, in_utc(stray(readings)), -300, "", 333, "mg/dL"] for k in ("smbg", "novel")]
    return [["id", "type", "time", "timezoneOffset", "deviceTime", "value", "units"], *rows]


def dexcom_studio(readings):
    header = ["GlucoseDisplayTime", "GlucoseValue", "MeterDisplayTime", "MeterValue", "EventType"]
    rows = [[*pair, "", "", ""] for pair in readings]
    rows[0][2:] = [stray(readings), 333, "Carbs"]
    return [header, *rows]


def nutrisense(readings):
    rows = [["GlucoseMeasurement", value, "", f"{time} -0500"] for time, value in readings]
    rows += [
        [f"{k}Measurement", 333, "", f"{stray(readings)} -0500"] for k in ("BloodGlucose", "X")
    ]
    return [["class", "value", "time", "occurred_at"], *rows]


def levels(readings):
    rows = [[in_utc(time), time.isoformat(), value, "timeseries"] for time, value in readings]
    rows.append([in_utc(stray(readings)), stray(readings).isoformat(), 333, "directRead"])
    return [["Time (UTC)", "Time (Local)", "Glucose Reading (mg/dL)", "Type of Reading"], *rows]


def juggluco(readings):
    rows = (["S1", epoch_ms(t) // 1000 - 7200, t.isoformat(), 2, value] for t, value in readings)
    return [["Sensorid", "UnixTime", "YYYY-mm-ddTHH:MM:SS", "TZ", "mg/dL"], *rows]


def xdrip(readings):
    rows = [[f"{time:%d.%m.%Y}", f"{time:%H:%M}", value, ""] for time, value in readings]
    return [["DAY", "TIME", "UDT_CGMS", "BG_LEVEL"], *rows, [*rows[0][:2], "", 333]]


def ipro2_french(readings):
    header = ["Date", "Heure", "Lecture de glycémie (mg/dl)", "Valeur de capteur (mg/dl)"]
    rows = [[f"{t:%d/%m/%Y}", f"{t.hour}:{t.minute}:00", "", value] for t, value in readings]
    rows[0][2] = 333
    return [header, *rows]


def eversense(readings):
    rows = ([f"{time:%d-%B-%Y}", f"{time:%I:%M %p}", value, "mg/dL"] for time, value in readings)
    return [["EventDateStr", "EventTimeStr", "Value", "UnitMeasureVal"], *rows]


def sdtm(readings):
    rows = [["T1", "007", "GLUC", "CGM", value, "mg/dL", t.isoformat()] for t, value in readings]
    other = stray(readings).isoformat()
    rows.append(["T1", "007", "GLUC", "CHEMISTRY", 333, "mg/dL", other])
    rows.append(["T1", "007", "HBA1C", "", 48, "mmol/mol", other])
    return [["STUDYID", "USUBJID", "LBTESTCD", "LBCAT", "LBORRES", "LBORRESU", "LBDTC"], *rows]


def jaeb_loop(readings):
    rows = (
        ["007", "" if n % 3 else time, time + timedelta(hours=6), "CGM", value, "mg/dL"]
        for n, (time, value) in enumerate(readings)
    )
    return [["PtID", "DeviceDtTm", "UTCDtTm", "RecordType", "CGMVal", "Units"], *rows]


def named_once(readings):
    ids = ["007", *[""] * len(readings)]
    rows = ([name, *pair] for name, pair in zip(ids, readings, strict=False))
    return [["subjectid", "timestamp", "sensorglucose"], *rows]


def unnamed_time(readings):
    return [["", "Value (mg/dl)"], *readings]


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def glooko_zip(folder, readings, name="007"):
    often = [[time, 333, "S2"] for time, _ in readings]
    members = {
        "cgm_data_1.csv": glooko(readings[:4]),
        "cgm_data_10.csv": glooko(readings[4:]),
        "bg_data_1.csv": [["Timestamp", "Glucose Value (mg/dl)", "Serial Number"], *often],
        "Insulin data/bolus_data_1.csv": [["Timestamp", "Blood Glucose Input (mg/dl)"], often[0]],
        "Manual data/other.csv": [["Timestamp", "Text"]],
    }
    return zipped(folder / f"{name}.zip", {name: as_csv(rows) for name, rows in members.items()})


def diasend_workbook(folder, readings):
    header = [["Name", "FIRSTNAME LASTNAME"], ["Time", "mg/dL"]]
    sheets = {"Name and glucose": [*header, [stray(readings), 333]], "CGM": [*header, *readings]}
    return write_sheets(folder / "007.xlsx", sheets)


def tidepool_json(folder, readings):
    header, *rows = tidepool(readings)
    records = [{k: v for k, v in zip(header, row, strict=True) if v != ""} for row in rows]
    records[0] |= {"payload": {"id": 1}, "annotations": [{"code": "x", "value": "high"}]}
    return saved(folder / "007.json", json.dumps(records))


def nested_json(folder, readings):
    records = [
        {"frame": {"start_date_time": str(time), "end_date_time": str(time + timedelta(minutes=1))}}
        | {"event_type": "EGV", "blood_glucose": {"unit": "mg/dL", "value": value}}
        for time, value in readings
    ]
    meter = [{"time": str(stray(readings)), "glucose": 333}]
    about = {"patient_id": "007", "type": "export", "time": "2024-01-01 10:00"}
    return saved(
        folder / "a.json", json.dumps({"about": about, "body": {"a": records, "b": meter}})
    )


def apple_health(folder, readings):
    def record(kind, source, time, value, inner=""):
        return (
            f'<Record type="HKQuantityTypeIdentifier{kind}" sourceName="{source}" unit="mg/dL" '
            f'startDate="{time} +0100" value="{value}">{inner}</Record>'
        )

    typed = '<MetadataEntry key="HKWasUserEntered" value="1"/>'
    lines = [
        '<?xml version="1.0"?>\n<!DOCTYPE HealthData [\n<!ELEMENT Record ANY>\n]>\n<HealthData>',
        *[record("StepCount", "Phone", stray(readings), 333)] * 101,
        *(record("BloodGlucose", "App", *pair) for pair in readings),
        record("BloodGlucose", "App", stray(readings), 333, typed),
        record("BloodGlucose", "Meter", stray(readings), 333),
        f"<Correlation>{record('Systolic', 'Cuff', stray(readings), 120)}</Correlation>",
        "</HealthData>",
    ]
    members = {"health/export.xml": "\n".join(lines), "health/export_cda.xml": "<a><b></a>"}
    return zipped(folder / "007.zip", members)


def ohio_xml(folder, readings):
    def events(tag, pairs):
        rows = (f'<event ts="{time:%d-%m-%Y %H:%M:%S}" value="{value}"/>' for time, value in pairs)
        return f"<{tag}>{''.join(rows)}</{tag}>"

    body = events("finger_stick", [(stray(readings), 333)]) + events("glucose_level", readings)
    body += events("basis_gsr", [(time, 70) for time, _ in readings])
    return saved(folder / "a.xml", f'<patient id="007">{body}</patient>')


def xml_of_elements(folder, readings):
    rows = (f'<r><time>{t}</time><glucose unit="mg/dL">{v}</glucose></r>' for t, v in readings)
    return saved(folder / "a.xml", f"<all><subject>007</subject>{''.join(rows)}</all>")


def sas_transport(folder, readings):
    header, *rows = sdtm(readings)
    frame = pd.DataFrame(rows, columns=header).astype(str)
    pyreadstat.write_xport(frame, folder / "lb.xpt", file_format_version=5)
    return folder / "lb.xpt"


def sas_with_numbers_for_times(folder, readings):
    frame = pd.DataFrame(readings, columns=["time", "glucose"]).assign(subject="007")
    frame["time"] = (frame.time - datetime(1960, 1, 1)).dt.total_seconds()
    pyreadstat.write_xport(frame, folder / "a.xpt", variable_format={"time": "E8601DT19."})
    return folder / "a.xpt"


def sas_dataset(folder, readings):
    rows = [["007", time.date(), time.time(), value] for time, value in readings]
    frame = pd.DataFrame(rows, columns=["subject", "date", "time", "glucose"])
    pyreadstat.write_sas7bdat(frame, folder / "a.sas7bdat")
    return folder / "a.sas7bdat"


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
    return write_sheets(path, {"Sheet": rows})


def write_sheets(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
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
    libreview_desktop_translated,
    carelink,
    nightscout_api,
    nightscout_exporter,
    jaeb,
    dexcom_swedish,
    dexcom_studio,
    glooko,
    tandem,
    tidepool,
    nutrisense,
    levels,
    juggluco,
    xdrip,
    ipro2_french,
    eversense,
    sdtm,
    jaeb_loop,
    named_once,
    unnamed_time,
]
# Each writes a file of subject 007 into a folder, and returns its path.
WRITERS = [
    glooko_zip,
    diasend_workbook,
    tidepool_json,
    nested_json,
    apple_health,
    ohio_xml,
    xml_of_elements,
    sas_transport,
    sas_with_numbers_for_times,
    sas_dataset,
]
