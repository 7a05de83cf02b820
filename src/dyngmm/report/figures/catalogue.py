"""The report's figures, by the names of their files."""

from functools import partial
from typing import NamedTuple

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.participation import Disposition
from dyngmm.drawing.style import png, stamp, styled, svg
from dyngmm.inference.curves import CHANGE, LEVEL
from dyngmm.report.domain import Domain, Drawing
from dyngmm.report.figures import densities as density_figures
from dyngmm.report.figures import field as field_figures
from dyngmm.report.figures import mixture as mixture_figures
from dyngmm.report.figures import trial as trial_figures
from dyngmm.report.figures import weights as weight_figures
from dyngmm.report.figures.forecast import forecast
from dyngmm.report.wording import Terms

_FEWEST_TO_SHARE = 3  # people in a group; the quantiles of two give both away


class Image(NamedTuple):
    """One figure in each format, named by its file's extension."""

    png: bytes
    svg: bytes


_OF_ARMS: dict[str, Drawing] = {
    "quantile_effects": trial_figures.quantile_effects,
    "subgroups": trial_figures.forest,
    "p_values": weight_figures.p_values,
    "weights_by_arm": partial(weight_figures.by_arm, outcome=LEVEL),
    "change_by_arm": partial(weight_figures.by_arm, outcome=CHANGE),
    "densities_by_arm": density_figures.arm_densities,
}
_OF_COHORT: dict[str, Drawing] = {
    "components": mixture_figures.components,
    "choice_of_k": mixture_figures.choice_of_k,
    "fit": density_figures.fit,
}
_OF_PEOPLE: dict[str, Drawing] = {
    "field": field_figures.field,
    "forecast": forecast,
    "weights": mixture_figures.weights,
    "density_over_data": density_figures.density_over_data,
}
FIGURES = _OF_ARMS | _OF_COHORT | _OF_PEOPLE


def draw_figures(results: Results, domain: Domain, terms: Terms) -> dict[str, Image]:
    """Each figure that applies."""
    figures = {**domain.figures, **FIGURES}
    return {
        name: image for name, draw in figures.items() if (image := _image(draw, results, terms))
    }


@styled()
def _image(draw: Drawing, results: Results, terms: Terms) -> Image | None:
    figure = draw(results, terms)
    if figure is None:
        return None
    stamp(figure, results.model.schema.source)
    return Image(png(figure), svg(figure))


def shareable(results: Results, domain: Domain) -> set[str]:
    """The figures that show no id, no reading and no single person."""
    model, people = results.model, results.people.participation
    sizes = people["group"][people["disposition"] == Disposition.ANALYSED].value_counts()
    undivided = 0 if results.design.arms else len(model.subjects)
    smallest = sizes.min() if len(sizes) else undivided
    names = {*_OF_ARMS, *domain.figures} if smallest >= _FEWEST_TO_SHARE else set()
    one_person = model.schema.has_windows and len(model.subjects) == 1
    return names if one_person else names | set(_OF_COHORT)
