"""The report's figures, by the names of their files."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from dyngmm.analysis.results import Results
from dyngmm.inference.curves import CHANGE, LEVEL
from dyngmm.report import arm_figures, density_figures, mixture_figures
from dyngmm.report.style import png, stamp, styled

_FEWEST_TO_SHARE = 3  # people in a group; the quantiles of two give both away

Drawing = Callable[[Results], Figure | None]

_OF_ARMS: dict[str, Drawing] = {
    "p_values": arm_figures.p_values,
    "weights_by_arm": partial(arm_figures.by_arm, outcome=LEVEL),
    "change_by_arm": partial(arm_figures.by_arm, outcome=CHANGE),
    "time_in_range": arm_figures.time_in_range,
    "densities_by_arm": density_figures.arm_densities,
}
_OF_COHORT: dict[str, Drawing] = {
    "components": mixture_figures.components,
    "fit": density_figures.fit,
}
_OF_PEOPLE: dict[str, Drawing] = {
    "weights": mixture_figures.weights,
    "density_over_data": density_figures.density_over_data,
}
FIGURES = _OF_ARMS | _OF_COHORT | _OF_PEOPLE


@styled()
def draw_figures(results: Results) -> dict[str, bytes]:
    """A PNG for each figure that applies."""
    images = {}
    for name, draw in FIGURES.items():
        if (figure := draw(results)) is not None:
            stamp(figure, results.model.schema.source)
            images[name] = png(figure)
    return images


def shareable(results: Results) -> set[str]:
    """The figures that show no id, no reading and no single person."""
    model = results.model
    groups = results.design.groups(np.array(model.arms, object)).values()
    names = set(_OF_ARMS) if min(map(np.sum, groups)) >= _FEWEST_TO_SHARE else set()
    one_person = model.schema.is_cgm and len(model.subjects) == 1
    return names if one_person else names | set(_OF_COHORT)
