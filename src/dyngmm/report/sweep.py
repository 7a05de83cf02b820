"""A sweep's ranking in words, and as one page that needs no other file."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from dyngmm.analysis.scoring.ranking import SCORE, Ranking
from dyngmm.drawing.style import png
from dyngmm.report.figures.sweep import cost_figure, heat_maps, keys_figure
from dyngmm.report.paths import without_folders
from dyngmm.report.wording import number

_UNITS = {"person": "people", "snapshot": "snapshots"}
_LONG_NUMBER = 8  # characters; a search draws numbers of 17 digits


@dataclass(frozen=True)
class _Section:
    ranking: Ranking
    answer: list[str]
    images: dict[str, str]


def sweep_page(name: str, rankings: Sequence[Ranking], notes: Sequence[str]) -> tuple[str, bytes]:
    """The page, and its figure of each key by itself."""
    rankings, sections = list(map(_without_folders, rankings)), []
    keys = png(keys_figure(rankings))
    for ranking in rankings:
        figures = {"cost": cost_figure(ranking)}
        if len(ranking.keys) > 1:
            figures["pairs"] = heat_maps(ranking)
        images = {title: _embedded(png(figure)) for title, figure in figures.items()}
        sections.append(_Section(ranking, sweep_answer(ranking), images))
    # Not the environment of a run's report, which imports the models.
    loader = PackageLoader("dyngmm.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["number"] = number
    page = environment.get_template("sweep.html").render(
        name=name,
        sections=sections,
        notes=[without_folders(note, ()) for note in notes],
        keys_image=_embedded(keys),
        SCORE=SCORE,
        shown=shown_value,
    )
    return page, keys


def sweep_answer(ranking: Ranking) -> list[str]:
    """The best setting, and the simplest that the data cannot tell from it."""
    best, simplest = ranking.best, ranking.simplest
    over = f", over {best['runs']} runs" if best["runs"] > 1 else ""
    score = f"a held-out log-density of {best[SCORE]:.4f}{over}"
    if not ranking.keys:
        return [f"There is one setting, with {score}."]
    lines = [f"The best setting is {_named(best, ranking)}, with {score}."]
    if simplest is None:
        return lines
    error = f"one standard error (paired, over {ranking.units:,} {_UNITS[ranking.unit]})"
    if not (others := ranking.settings["within_error"].sum() - 1):
        return [*lines, f"No other is within {error}, so it is also the simplest choice."]
    if simplest["rank"] == 1:
        return [*lines, f"It is also the simplest of the {others + 1} that are within {error}."]
    return [
        *lines,
        f"The simplest within {error} is {_named(simplest, ranking)}, in run {simplest['run']}: "
        f"{simplest['difference']:.4f}, SE {simplest['standard_error']:.4f}.",
    ]


def shown_value(value: str) -> str:
    """A setting's value as it was typed, but a long fraction to three figures."""
    try:
        return f"{float(value):.3g}" if "." in value and len(value) > _LONG_NUMBER else value
    except ValueError:
        return value


def _named(setting: pd.Series, ranking: Ranking) -> str:
    return " ".join(f"{key}={shown_value(setting[key])}" for key in ranking.keys)


def _without_folders(ranking: Ranking) -> Ranking:
    settings = ranking.settings.copy()
    for key in ranking.keys:
        values = settings[key].tolist()
        names = pd.Series([without_folders(value, values) for value in values], settings.index)
        # Files of one name in several folders must stay apart.
        places = settings[key].groupby(names).rank(method="dense").astype(int)
        settings[key] = names.where(places == 1, names + " (" + places.astype(str) + ")")
    return ranking._replace(settings=settings)


def _embedded(image: bytes) -> str:
    return base64.b64encode(image).decode()
