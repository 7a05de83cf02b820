"""Keys that were set, and that have no effect on the chosen model."""

from collections.abc import Iterable, Iterator
from typing import Any

from dyngmm.settings.compose import fit_settings, shipped_model
from dyngmm.settings.model import CustomSettings, MafSettings, MixtureSettings
from dyngmm.settings.run import MIXTURE_KEYS, FitSettings

_STAGES = ("dictionary", "ode", "maf")


def idle_notes(settings: FitSettings, typed: Iterable[str], shares_field: bool) -> list[str]:
    """A key counts as set if it was `typed`, or differs from the model's default."""
    values = leaves(settings.model_dump(include=set(FitSettings.model_fields)))
    shipped = "kde" if isinstance(settings.model, CustomSettings) else None
    shipped = shipped or shipped_model(settings.model.model_dump())
    defaults = leaves(fit_settings(shipped, {}).model_dump())
    changed = [key for key, value in values.items() if value != defaults.get(key)]
    given = dict.fromkeys([*typed, *(() if settings.dictionary else changed)])
    notes = []
    for prefixes, reason in _idle(settings, shares_field):
        idle = [key for key in given if any(f"{key}.".startswith(f"{p}.") for p in prefixes)]
        given = {key: None for key in given if key not in idle}
        if idle:
            verb = "has" if len(idle) == 1 else "have"
            notes.append(f"{', '.join(idle)} {verb} no effect {reason}.")
    return notes


def leaves(nested: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        is_branch = isinstance(value, dict)
        flat |= leaves(value, f"{prefix}{key}.") if is_branch else {prefix + key: value}
    return flat


def _idle(settings: FitSettings, shares_field: bool) -> Iterator[tuple[list[str], str]]:
    """Keys and groups of keys, each time with the reason why they would do nothing."""
    model, trainer = settings.model, settings.trainer
    if isinstance(model, MixtureSettings):
        idle = ["trainer.stages.maf"]
        idle += ["model.ode", "trainer.stages.ode"] if model.transports else []
    else:
        used = "maf" if isinstance(model, MafSettings) else None
        idle = [*MIXTURE_KEYS, "period"]
        idle += [f"trainer.stages.{key}" for key in _STAGES if key != used]
        if not isinstance(model, MafSettings | CustomSettings):
            arguments = ("accelerator", *trainer.arguments)
            idle += ["callbacks", *(f"trainer.{key}" for key in arguments)]
    yield idle, f"on model={model.name}"

    if not isinstance(model, MixtureSettings):
        return
    yield model.mixture.idle_keys, f"under model.mixture.loss={model.mixture.loss}"
    if settings.dictionary:
        yield ["model.mixture", "trainer.stages.dictionary"], "on a saved dictionary"
    else:
        yield ["model.ode.reuse"], "without a saved dictionary"
    if shares_field:
        yield ["model.ode.learning_rate"], "on a shared field, whose L-BFGS finds its own steps"
    if "max_epochs" in trainer.of_stage("dictionary"):
        yield ["model.mixture.iterations"], "beside max_epochs, which takes its place"
