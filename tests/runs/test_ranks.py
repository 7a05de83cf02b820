import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import dyngmm
from dyngmm.cli import main

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize(
    ("recipe", "tolerance"),
    [
        ("K=2 model.ode.patience=null model.ode.epochs=3 model.ode.shared=false", 1e-9),
        pytest.param("model=maf model.layers=1 model.epochs=2", 1e-3, marks=pytest.mark.slow),
    ],
)
def test_two_processes_give_the_result_of_one(table, tmp_path, recipe, tolerance):
    densities = []
    for trainer in ("cpu", "ddp"):
        main(["train", *table, *recipe.split(), f"trainer={trainer}", f"out={tmp_path / trainer}"])
        model = dyngmm.load(tmp_path / trainer)
        densities.append([model.density([100, 130], 14, subject) for subject in model.subjects])
    np.testing.assert_allclose(*densities, rtol=tolerance)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the loopback interface is named lo")
def test_two_nodes_under_torchrun_give_the_result_of_one(table, tmp_path):
    recipe = [*table, "K=2", "model.ode.patience=null", "model.ode.epochs=3"]
    with socket.create_server(("127.0.0.1", 0)) as free:
        meeting = ["--master-addr=127.0.0.1", f"--master-port={free.getsockname()[1]}"]
    launch = [sys.executable, "-m", "torch.distributed.run", "--nnodes=2", *meeting]
    job = [Path(__file__).parents[2] / "train.py", *recipe, "trainer.num_nodes=2"]
    nodes = [
        subprocess.Popen(
            [*launch, f"--node-rank={rank}", *job, f"out={tmp_path / str(rank)}"],
            env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"},
        )
        for rank in (0, 1)
    ]
    try:
        main(["train", *recipe, f"out={tmp_path / 'alone'}"])
        assert [node.wait(600) for node in nodes] == [0, 0]
    finally:
        for node in nodes:
            node.terminate()
    assert not (tmp_path / "1").exists()
    densities = [dyngmm.load(tmp_path / n).density([100, 130], 14, "b") for n in ("0", "alone")]
    np.testing.assert_allclose(*densities, rtol=1e-9)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_a_missing_gpu_is_named(table, refusal, tmp_path):
    assert "trainer=cpu" in refusal("train", *table, "trainer=gpu", f"out={tmp_path}")
