"""The report as one HTML page that needs no other file and no script."""

import base64
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from dyngmm.analysis import end_densities
from dyngmm.analysis.results import Results
from dyngmm.cgm import metrics
from dyngmm.inference import differences, mmd, mmd_tests, resampling
from dyngmm.report import people, wording
from dyngmm.report.style import colour

MOST_ROWS = 150  # of a table of people


def render_page(
    results: Results, answer: list[str], images: Mapping[str, bytes], config: dict[str, Any]
) -> str:
    model = results.model
    template = _environment().get_template("report.html")
    return template.render(
        vars(results),
        answer=answer,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        schema=model.schema,
        terms=wording.Terms(model.schema),
        arm_sizes=Counter(model.arms),
        overall=_overall(results),
        panels=people.person_panels(results),
        config=_flat(config | {"analysis": results.settings.model_dump()}),
        diagnostics=_flat({key: model.metrics.get(key, {}) for key in ("convergence", "versions")}),
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("dyngmm.report"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    environment.filters |= {
        "number": wording.number,
        "to_scale": wording.to_scale,
        "p_value": wording.p_value,
        "rows": lambda table: table.to_dict("records"),
    }
    environment.globals |= {
        "colour": colour,
        "svg": people,
        "OUTCOMES": wording.OUTCOMES,
        "METRICS": metrics.METRICS,
        "LEVEL": resampling.LEVEL,
        "FEWEST": mmd.FEWEST,
        "WILD_FEWEST": mmd_tests.WILD_FEWEST,
        "INTERVAL_FEWEST": differences.INTERVAL_FEWEST,
        "BAND_FEWEST": differences.BAND_FEWEST,
        "MOST_IN_BARYCENTER": end_densities.MOST_IN_BARYCENTER,
        "MOST_ROWS": MOST_ROWS,
    }
    return environment


def _overall(results: Results) -> dict[tuple[str, int | str], dict[str, Any]]:
    """The test over the whole span and its effect size, by outcome and component."""
    cells: dict[tuple[str, int | str], dict[str, Any]] = {}
    for table in () if results.tests.empty else (results.tests, results.differences):
        for row in table[table["time"].isna()].to_dict("records"):
            cells.setdefault((row["outcome"], row["component"]), {}).update(row)
    return cells


def _flat(nested: dict[str, Any]) -> dict[str, Any]:
    return pd.json_normalize(nested).astype(object).to_dict("records")[0]
