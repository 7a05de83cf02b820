"""The report's figures, by the names of their files."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.participation import Fate
from dyngmm.inference.curves import CHANGE, LEVEL
from dyngmm.report.figures import clinical as clinical_figures
from dyngmm.report.figures import densities as density_figures
from dyngmm.report.figures import field as field_figures
from dyngmm.report.figures import mixture as mixture_figures
from dyngmm.report.figures import trial as trial_figures
from dyngmm.report.figures import weights as weight_figures
from dyngmm.report.figures.style import png, stamp, styled, svg
from dyngmm.report.wording import Terms

_FEWEST_TO_SHARE = 3  # people in a group; the quantiles of two give both away

Drawing = Callable[[Results, Terms], Figure | None]


class Image(NamedTuple):
    """One figure in each format, named by its file's extension."""

    png: bytes
    svg: bytes


def _for_cgm(wanted: bool, draw: Drawing) -> Drawing:
    return lambda results, terms: draw(results, terms) if terms.schema.is_cgm == wanted else None


_OF_ARMS: dict[str, Drawing] = {
    "quantile_effects": trial_figures.quantile_effects,
    "time_in_range": _for_cgm(True, trial_figures.over_time),
    "means_over_time": _for_cgm(False, trial_figures.over_time),
    "subgroups": trial_figures.forest,
    "daily_profile": clinical_figures.daily_profile,
    "ranges": clinical_figures.ranges,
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
    "weights": mixture_figures.weights,
    "density_over_data": density_figures.density_over_data,
}
FIGURES = _OF_ARMS | _OF_COHORT | _OF_PEOPLE


def draw_figures(results: Results) -> dict[str, Image]:
    """Each figure that applies."""
    return {name: image for name, draw in FIGURES.items() if (image := _image(draw, results))}


@styled()
def _image(draw: Drawing, results: Results) -> Image | None:
    figure = draw(results, Terms(results.model.schema, results.comparison.settings.unit))
    if figure is None:
        return None
    stamp(figure, results.model.schema.source)
    return Image(png(figure), svg(figure))


def shareable(results: Results) -> set[str]:
    """The figures that show no id, no reading and no single person."""
    model, people = results.model, results.people.participation
    sizes = people["group"][people["fate"] == Fate.ANALYSED].value_counts()
    smallest = sizes.min() if len(sizes) else len(model.subjects) * (not results.design.arms)
    names = set(_OF_ARMS) if smallest >= _FEWEST_TO_SHARE else set()
    one_person = model.schema.is_cgm and len(model.subjects) == 1
    return names if one_person else names | set(_OF_COHORT)
