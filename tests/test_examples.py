"""Every public function has an example in its docstring, and each example runs."""

import doctest
import inspect

import pytest

import dyngmm
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.mixture.transport import TransportModel
from dyngmm.runs.trial import Result, Trial

FOR_THE_ANALYSIS = {"log_densities", "gaussians", "bands_at", "snapshots_at"}
PUBLIC = {name: getattr(dyngmm, name) for name in dyngmm.__all__ if name != "InputError"} | {
    name: member
    for kind in (Model, MixtureModel, TransportModel, Trial)
    for name, member in vars(kind).items()
    if inspect.isfunction(member) and not name.startswith("_") and name not in FOR_THE_ANALYSIS
}
PUBLIC["Result.save"] = Result.save


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
