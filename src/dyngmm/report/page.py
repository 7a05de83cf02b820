"""The report as one HTML page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from dyngmm import phrases
from dyngmm.analysis.describe import end_densities
from dyngmm.analysis.results import Results
from dyngmm.analysis.trial import weights
from dyngmm.analysis.trial.comparison import METHOD_VERSION
from dyngmm.drawing.style import colour
from dyngmm.inference import linear, mmd, mmd_tests, presence, resampling
from dyngmm.report import motion, people, wording
from dyngmm.report.domain import Domain
from dyngmm.report.figures import field as field_figures
from dyngmm.report.figures.catalogue import Image
from dyngmm.report.figures.mixture import in_page_units
from dyngmm.report.paths import without_folders
from dyngmm.report.tables import Table

MOST_ROWS = 150  # of a table of people
MOST_TABLE_ROWS = 400  # of any other; its file has all


def render_page(
    results: Results,
    domain: Domain,
    terms: wording.Terms,
    images: Mapping[str, Image],
    tables: Mapping[str, Table],
    answer: Sequence[str],
    notes: Sequence[str],
    config: dict[str, Any],
) -> str:
    model, comparison, mixture = results.model, results.comparison, results.mixture
    curves = mixture and mixture.curves
    analysis = comparison.settings.model_dump(exclude=set(domain.unused_settings))
    settings = _flat(config | {"analysis": analysis})
    diagnostics = _flat({key: model.metrics.get(key, {}) for key in ("convergence", "versions")})
    caveat = comparison.settings.caveat
    paths = [value for value in (*settings.values(), *_flat(config).values()) if value != caveat]

    def shown(value: Any) -> Any:
        return value if value == caveat else without_folders(value, paths)

    template = _environment(domain.templates).get_template("report.html")
    return template.render(
        vars(results),
        design=results.design,
        settings=comparison.settings,
        answer=answer,
        notes=[shown(note) for note in (*notes, *model.metrics.get("notes", []))],
        source=shown(model.schema.source),
        images={name: base64.b64encode(image.png).decode() for name, image in images.items()},
        tables=tables,
        schema=model.schema,
        terms=terms,
        domain=domain,
        regimes=mixture and in_page_units(mixture.regimes, terms),
        curves=curves,
        overall=_overall(curves.mmd) if curves and curves.mmd else {},
        slider=results.densities.motion and motion.motion_html(results.densities.motion, terms),
        panels=people.person_panels(results, domain, terms),
        config={key: shown(value) for key, value in settings.items()},
        diagnostics={key: shown(value) for key, value in diagnostics.items()},
    )


@cache
def _environment(added: str | None) -> Environment:
    packages = [added, "dyngmm.report"] if added else ["dyngmm.report"]
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in packages]),
        autoescape=True,
        undefined=StrictUndefined,
    )
    environment.filters |= {
        "number": wording.number,
        "to_scale": wording.to_scale,
        "figure": phrases.figure,
        "counted": phrases.counted,
        "every": phrases.every,
        "duration": phrases.duration,
        "p_value": wording.p_value,
        "rows": lambda table: table.to_dict("records"),
    }
    environment.globals |= {
        "colour": colour,
        "svg": people,
        "field": field_figures,
        "SCRIPT_SOURCE": motion.SCRIPT_SOURCE,
        "OUTCOMES": wording.OUTCOMES,
        "METHOD_VERSION": METHOD_VERSION,
        "SIGNIFICANCE": resampling.SIGNIFICANCE,
        "FEWEST": presence.FEWEST,
        "LEAST_SHARE": presence.LEAST_SHARE,
        "FEWEST_FLAGGED": linear.FEWEST_FLAGGED,
        "MOST_POINTS": mmd.MOST_POINTS,
        "PAPER_MODEL": weights.PAPER_MODEL,
        "WILD_FEWEST": mmd_tests.WILD_FEWEST,
        "MOST_IN_BARYCENTER": end_densities.MOST_IN_BARYCENTER,
        "MOST_ROWS": MOST_ROWS,
        "MOST_TABLE_ROWS": MOST_TABLE_ROWS,
    }
    return environment


def _overall(found: weights.MmdTests) -> dict[tuple[str, int | str], dict[str, Any]]:
    """The MMD test over the whole span and its effect size, by outcome and component."""
    cells: dict[tuple[str, int | str], dict[str, Any]] = {}
    for table in (found.tests, found.differences):
        for row in table[table["time"].isna()].to_dict("records"):
            cells.setdefault((row["outcome"], row["component"]), {}).update(row)
    return cells


def _flat(nested: dict[str, Any]) -> dict[str, Any]:
    return pd.json_normalize(nested).astype(object).to_dict("records")[0]
