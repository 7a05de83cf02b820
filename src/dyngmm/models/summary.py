"""What a model prints."""

from collections.abc import Sequence
from typing import Any

from dyngmm.data.snapshots import Schema
from dyngmm.models.state import State
from dyngmm.phrases import figure, first_few

_MOST_LISTED = 6
_KEPT = {
    "arms": "since arms may be compared and a weight must keep its meaning",
    "dictionary": "as in the run that its dictionary is from",
}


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
            f"At held-out times: log-density {at['log_density']:.3f} "
            f"(SE {at['log_density_se']:.3f}), W1 {figure(at['w1'])} "
            f"(noise {figure(at['w1_noise'])}), MMD {at['mmd']:.3f} (noise {at['mmd_noise']:.3f})"
        )
    return lines + choice_lines(metrics)


def choice_lines(metrics: dict[str, Any]) -> list[str]:
    """What `model=auto` chose, and by what margin."""
    if (choice := metrics.get("choice_of_model")) is None:
        return []
    if choice["by"] != "held_out":
        return [f"model=auto kept {choice['model']}, {_KEPT[choice['by']]}"]
    times, rows = choice["held_out_times"], choice["held_out_rows"]
    lines = [
        f"model=auto chose {choice['model']} with K={choice['K']}, on {rows:,} rows that it set "
        f"aside, with {times} whole time{'' if times == 1 else 's'} among them"
    ]
    if (margin := choice["margin"]) is None:
        lines.append("Drifting components stood still, or had too few times to test their paths")
    else:
        other = "fixed" if choice["components"] == "drifting" else "drifting"
        lines.append(
            f"Its log-density was {abs(margin):.3f} (SE {choice['standard_error']:.3f}) "
            f"{'above' if margin >= 0 else 'below'} the best with {other} components"
            + ("" if margin >= 0 else ", too little to prefer a less simple model")
        )
    if between := choice.get("between_times"):
        error = between["standard_error"]
        lines.append(
            f"At {between['snapshots']} snapshot(s) left out in turn, the energy distance was "
            f"{figure(between['dyn_gmm'])} for dyn_gmm and {figure(between['transport_gmm'])} for "
            "transport_gmm" + (f" (SE of the gap {figure(error, 2)})" if error is not None else "")
        )
    elif choice["components"] == "fixed":
        lines.append("No time lies between two others, so transport_gmm could not be tried")
    return lines
