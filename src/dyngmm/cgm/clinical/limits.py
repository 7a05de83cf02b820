"""The consensus limits of glucose, in mg/dL."""

VERY_LOW, LOW, TIGHT_HIGH, HIGH, VERY_HIGH = 54, 70, 140, 180, 250
TARGET_RANGE = (LOW, HIGH)  # both included
PER_MG_DL = {"mg/dL": 1.0, "mmol/L": 1 / 18}
