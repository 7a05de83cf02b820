import numpy as np
import pytest
import torch

import dyngmm
from dyngmm.cli import main

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize(
    ("recipe", "tolerance"),
    [
        ("K=2 model.ode.patience=null model.ode.epochs=3", 1e-9),
        ("K=2 model.ode.patience=null model.ode.epochs=3 model.ode.shared=false", 1e-9),
        ("model=maf model.layers=1 model.epochs=2", 1e-3),
    ],
)
def test_two_processes_give_the_result_of_one(table, tmp_path, recipe, tolerance):
    densities = []
    for trainer in ("cpu", "ddp"):
        main(["train", *table, *recipe.split(), f"trainer={trainer}", f"out={tmp_path / trainer}"])
        model = dyngmm.load(tmp_path / trainer)
        densities.append([model.density([100, 130], 14, subject) for subject in model.subjects])
    np.testing.assert_allclose(*densities, rtol=tolerance)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_a_missing_gpu_is_named(table, refusal, tmp_path):
    assert "trainer=cpu" in refusal("train", *table, "trainer=gpu", f"out={tmp_path}")
