"""The words by which columns, rows, sheets and files say what they hold.

All patterns are for squashed text: lower case, with letters and digits alone.
"""

import re

from dyngmm.data.recordings.naming import Naming
from dyngmm.tables.cells import any_of, squash

MG_WORD, MMOL_WORD = any_of("mg/dl мг/дл 毫克/分升"), any_of("mmol/l mmol ммоль/л 毫摩尔/升")
UNIT = f"({MG_WORD}|{MMOL_WORD})"
GLUCOSE = "(gl[uyi]c|gl[uy]k|{})".format(
    any_of("bloodsugar Blutzucker blodsocker blodsukker 血糖 葡萄糖 グルコース 혈당 глюкоз гликеми")
)
SENSOR = any_of("cgm fgm sensor capteur czujnik interstitial 传感器 探头 センサー 센서 сенсор")
BRAND = "(dexcom|libre|medtronic|guardian|eversense|sibionics|ipro2?)"
LOW = any_of(
    "low lo Niedrig Tief bas basse faible bajo baja basso bassa baixo baixa laag låg lågt lav lavt "
    "matala alhainen niski niska nízká nízký nízka alacsony scăzut düşük χαμηλή низкий низко "
    "ниско منخفض נמוך 低 低值 低値 过低 낮음"
)
HIGH = any_of(
    "high hi Hoch haut haute élevé élevée alto alta elevado hoog hög högt høy høyt høj højt korkea "
    "wysoki wysoka vysoká vysoký magas ridicat yüksek υψηλή высокий высоко високо مرتفع גבוה "
    "高 高值 高値 过高 높음"
)
OUT_OF_RANGE = (
    ".*(outof|outside|beyond|over|under|above|below)(the|of)?(measur.*|sensor)?(range|limit).*|oor"
    "|.*(ausserhalb|hors(de)?(la)?(plage|limite)|fueradel?|forad[aeo]|fuori|buiten|utanfor|超出).*"
)
OTHER_ANALYTE = (  # which are measured in the units of glucose too
    "keton|bhb|lact|lakt|chol|[hl]dl|trig|creat|krea|ur(ea|ic)|sodium|natri|potass|kali|calcium"
    "|crp|a1c|alcohol|ethanol|insulin|sensitiv|isf|correct"
)

# The kinds of row. One that is blank, or named only by these words, is a sensor's reading.
_MARK = (
    f"{SENSOR}|{BRAND}|rtcgm|iscgm|cgms|sgv?|egv|cbg|historic(al)?|history|auto(matic)?|continuous"
    "|timeseries|estimated|backfill(ed)?|realtime"
)
_FILLER = "glucose|blood|reading|value|data|measurement|entry|record|freestyle|pro|g?[1-7]"
SENSOR_KIND = f"(({_FILLER})*({_MARK})({_MARK}|{_FILLER})*|readings?)?"
GLUCOSE_KIND = f"(blood)?{GLUCOSE}[a-z]{{0,4}}(level|{_FILLER})*|bgl?|gl"  # may be a meter's too
NO_SENSOR = ".*(calib|kalib|scan|strip|meter|finger|manual).*|cal|s?mbg|bgm|directread"
OTHER_KIND = (
    f"{NO_SENSOR}|.*(alert|alarm|check|step|heart|a1c).*"
    "|insulin|bolus|basal|carbs?|carbohydrates?|ketones?"
)
OTHER_UNIT = "i?u(nits?)?|k?g(rams?)?|count(min)?|steps|bpm|k?cal|min(utes)?|mmolmol|mmhg"
SENSOR_METHOD = f".*({SENSOR}|{BRAND}|continuous|flash|glucosemonitor).*"

_OTHER_TABLE = re.compile(
    "s?[mb]?bgm?|smbg|(gluco)?meter|finger.*|calib.*|scans?|manual|bolus(es)?|basal|insulin|pump"
    "|carbs?|foods?|meals?|diet.*|nutrition|steps?|heart.*|hrv?|ibi|eda|bvp|acc|temp(erature)?"
    "|sleep|activit(y|ies)|exercises?|workouts?|weight|alarms?|alerts?|ketones?|notes|treatments"
    "|medications?|(device)?status|settings|profiles?|electrocardiograms|reference|ysi|capillary|venous"
    "|questionnaires?|surveys?|diar(y|ies)|labs|actigraphy|accelerom.*|fitbit|garmin|stress"
)
_OTHER_READING = re.compile(
    "(glucose|sensor|manual|nfc|flash|user|bg)*"
    "(scan(ned)?|escaneo|finger(stick|prick)?|(test)?strip|(gluco)?meter|blood(sample)?|capillary"
    "|smbg|calibration|ketones?|manual(entry)?)(glucose|reading|value|test|result)*"
)


def marks_other_reading(comment: str) -> bool:
    """As `(Scan) lunch` and `finger stick` do, and `felt low, so did a finger stick` does not."""
    opening = re.split(r"[])};,:|(]| - ", comment.lstrip("([{ "), maxsplit=1)[0]
    return bool(_OTHER_READING.fullmatch(squash(opening)))


def names_sensor(name: str) -> bool:
    """Whether a sheet's or a file's name says that it holds a sensor's readings."""
    return any(re.fullmatch(f"{SENSOR}s?|cbg|egvs?|sgv", word) for word in _words(name))


def names_glucose(name: str) -> bool:
    return names_sensor(name) or bool(re.search(GLUCOSE, squash(name)))


def names_other_table(name: str) -> bool:
    """Whether it says that it holds something else, as `bolus_data_1` and `P01Steps` do."""
    return not names_sensor(name) and any(map(_OTHER_TABLE.fullmatch, _words(name)))


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return list(map(squash, re.split(r"[\W\d_]+", spaced)))


NAMING = Naming(
    "cgm|glucose|entries|dexcom|clarity|libre(view)?|carelink|medtronic|nightscout|glooko|tidepool"
    "|tandem",
    names_glucose,
)
