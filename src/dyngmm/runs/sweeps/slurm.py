"""What a job asks of Slurm. The launcher's own default is an hour, and no CPUs, memory or GPU."""

from collections.abc import Sequence

from dyngmm.settings.overrides import value_of

_RESOURCES = {"timeout_min": "720", "cpus_per_task": "4", "mem_gb": "16"}


def with_resources(arguments: Sequence[str]) -> list[str]:
    """The command line, with a request for each resource that it does not name itself."""
    if value_of("hydra/launcher", arguments) != "submitit_slurm":
        return list(arguments)
    asked = dict(_RESOURCES)
    if "gpu" in (value_of("trainer", arguments), value_of("trainer.accelerator", arguments)):
        asked["gpus_per_node"] = value_of("trainer.devices", arguments) or "1"
    added = [
        f"hydra.launcher.{key}={value}"
        for key, value in asked.items()
        if value_of(f"hydra.launcher.{key}", arguments) is None
    ]
    # Hydra wants all overrides side by side.
    first = next(i for i, word in enumerate(arguments) if word.startswith("hydra/launcher="))
    return [*arguments[:first], *added, *arguments[first:]]
