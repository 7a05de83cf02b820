"""What a model prints."""

from collections.abc import Sequence
from typing import Any

from dyngmm.data.snapshots import Schema
from dyngmm.models.state import State
from dyngmm.phrases import first_few

_MOST_LISTED = 6


def summary(state: State, schema: Schema, details: Sequence[str]) -> str:
    """A few lines on what was fitted, to what, and how well. `details` are the model's own."""
    logs, times, subjects = state.get("log_features", []), state["times"], state["subjects"]
    features = [f"{name} (log)" if name in logs else name for name in schema.features]
    lines = [
        f"Data: {len(subjects):,} subject(s), {len(times):,} snapshots, "
        f"{int(state['sizes'].sum()):,} {'effective rows' if schema.weight_column else 'rows'}",
        *([f"Subjects: {first_few(subjects, _MOST_LISTED)}"] if len(subjects) > 1 else []),
        f"Time: {times.min():g} to {times.max():g} ({schema.time_label})",
        *score_lines(state["metrics"]),
        *details,
    ]
    return "\n  ".join([f"{state['name']} of {first_few(features, _MOST_LISTED)}", *lines])


def stage_2_lines(state: State) -> list[str]:
    """What a mixture's second stage became, and after how many epochs."""
    field, ode = (state["parameters"].get(name) for name in ("field", "ode"))
    if not (field or ode):
        return []
    report = state["metrics"]["convergence"]["ode"]
    epochs = f"{report['epochs']} epoch{'' if report['epochs'] == 1 else 's'}"
    if ode:
        return [f"Stage 2 is a neural ODE for each subject, after {epochs} beyond its start"]
    kind = "neural" if field["neural"] else "linear"
    origin = "from the saved run" if report.get("reused") else f"after {epochs}"
    return [f"Stage 2 is one {kind} field for the cohort, {origin}"]


def score_lines(metrics: dict[str, Any]) -> list[str]:
    """The scores that a model has, in words."""
    lines = []
    if "train_log_density" in metrics:
        lines.append(f"Mean log-density {metrics['train_log_density']:.3f}")
    if "held_out_log_density" in metrics:
        lines[-1] += f", held out {metrics['held_out_log_density']:.3f}"
    if "held_out_times" in metrics:
        at = {key.removeprefix("held_out_times_"): value for key, value in metrics.items()}
        lines.append(
            "At held-out times: log-density {log_density:.3f} (SE {log_density_se:.3f}), "
            "W1 {w1:.3g} (noise {w1_noise:.3g}), MMD {mmd:.3f} (noise {mmd_noise:.3f})".format(**at)
        )
    return lines
