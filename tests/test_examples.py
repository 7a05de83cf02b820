"""Every public function has an example in its docstring, and each example runs."""

import doctest
import inspect

import pytest

import dyngmm
import dyngmm.lightning
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.mixture.transport import TransportModel
from dyngmm.runs.trial import Result, Trial

FOR_THE_ANALYSIS = {"log_densities", "gaussians", "bands_at"}
# Each docstring follows that of its class, whose example sets up a model.
EXAMPLES = {name: getattr(dyngmm, name).__doc__ for name in dyngmm.__all__ if name != "InputError"}
EXAMPLES |= {
    name: f"{kind.__doc__}\n{member.__doc__}"
    for kind in (Model, MixtureModel, TransportModel, Trial)
    for name, member in vars(kind).items()
    if inspect.isfunction(member) and not name.startswith("_") and name not in FOR_THE_ANALYSIS
}
EXAMPLES["Result.save"] = Result.save.__doc__
EXAMPLES["lightning"] = dyngmm.lightning.__doc__
EXAMPLES["from_frame"] = dyngmm.lightning.SnapshotDataModule.from_frame.__doc__


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, None)
    assert any(step.want for step in example.examples)
    assert not doctest.DocTestRunner().run(example).failed
