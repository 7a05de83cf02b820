"""Where the stages run: on which devices, and in how many processes."""

from typing import Any, TypeVar

import torch
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    TorchElasticEnvironment,
)

from dyngmm.errors import InputError
from dyngmm.settings.trainer import TrainerSettings

T = TypeVar("T")


def under_torchrun() -> bool:
    return TorchElasticEnvironment.detect()


def uses_cuda(accelerator: str) -> bool:
    """`auto` means CUDA or the CPU, since Apple's GPUs have no float64."""
    return torch.cuda.is_available() if accelerator == "auto" else accelerator != "cpu"


def devices_on_node(settings: TrainerSettings) -> int:
    devices, cuda = settings.devices, uses_cuda(settings.accelerator)
    found = torch.cuda.device_count() if cuda else 1
    if isinstance(devices, list):
        count, needed = len(devices), max(devices) + 1
    else:
        count = needed = devices if isinstance(devices, int) and devices > 0 else max(found, 1)
    if cuda and found < needed:
        raise InputError(
            f"trainer=gpu needs {needed} CUDA device(s), and torch finds {found}. Use trainer=cpu."
        )
    return count


def processes(settings: TrainerSettings) -> int:
    return devices_on_node(settings) * settings.num_nodes


def placed(settings: TrainerSettings, arguments: dict[str, Any]) -> dict[str, Any]:
    """A Trainer's arguments, with those that say where it runs. The processes exist already."""
    accelerator = arguments.get("accelerator", settings.accelerator)
    if accelerator not in ("cpu", "gpu", "cuda", "auto"):
        raise InputError(f"accelerator={accelerator} is not supported. Use cpu, gpu or auto.")
    cuda = uses_cuda(accelerator)
    plugins = arguments.get("plugins", [])
    plugins = plugins if isinstance(plugins, list) else [plugins]
    if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
        # Named outright, or Lightning would take each Slurm job of a sweep for one rank.
        plugins = [
            *plugins,
            TorchElasticEnvironment() if under_torchrun() else LightningEnvironment(),
        ]
    by_index = cuda and isinstance(settings.devices, list)
    return {"strategy": "ddp" if processes(settings) > 1 else "auto", **arguments} | {
        "accelerator": "cuda" if cuda else "cpu",
        "devices": settings.devices if by_index else devices_on_node(settings),
        "num_nodes": settings.num_nodes,
        "plugins": plugins,
    }


def from_first_process(settings: TrainerSettings, value: T) -> T:
    return from_all_processes(settings, [value])[0]


def from_all_processes(settings: TrainerSettings, values: list[T]) -> list[T]:
    """Every process's values, in the order of the ranks."""
    if processes(settings) == 1:
        return values
    shares: list[Any] = [None] * processes(settings)
    torch.distributed.all_gather_object(shares, values)
    return [value for share in shares for value in share]
