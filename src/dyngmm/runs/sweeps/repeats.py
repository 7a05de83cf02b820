"""A job whose folder holds a finished run: that run stands if it is the one asked for."""

from pathlib import Path
from typing import Any

from dyngmm.errors import InputError
from dyngmm.phrases import first_few
from dyngmm.runs.folder import REPORT, read_run
from dyngmm.runs.inputs import inputs_checksum
from dyngmm.runs.sweeps.cache import shared_inputs
from dyngmm.settings.idle import leaves
from dyngmm.settings.run import RunSettings

# A change in these asks for no other result.
_FREE = ("out", "overwrite", "report", "optimized_metric", "logger", "tags", "trainer.threads")


def keep_finished(settings: RunSettings, folder: Path) -> str:
    """Refuse a run of other settings or other data. Returns a summary for the terminal."""
    config, metrics = read_run(folder)
    if "checksum" not in metrics["data"]:
        raise _refusal(folder, "that does not record its data's checksum")
    saved, asked = _that_matter(config), _that_matter(settings.model_dump(mode="json"))
    if other := [key for key in saved | asked if saved.get(key) != asked.get(key)]:
        values = [f"{key}={saved.get(key)}" for key in other]
        raise _refusal(folder, f"with other settings ({first_few(values, 3)})")
    if metrics["data"]["checksum"] != inputs_checksum(
        settings, shared_inputs(settings, folder.parent)
    ):
        raise _refusal(folder, "of other data")

    lines = [f"Already finished: {folder}"]
    if settings.report and not (folder / REPORT).exists():
        from dyngmm.runs.reporting import report_again

        analysis = settings.analysis.model_copy(update={"roster": None})  # it is in the digests
        lines += report_again(folder, config, analysis, getattr(settings.model, "target", None))
    return "\n".join(lines)


def _that_matter(config: dict[str, Any]) -> dict[str, Any]:
    values = leaves(config)
    return {k: v for k, v in values.items() if k not in _FREE and k.partition(".")[0] not in _FREE}


def _refusal(folder: Path, kind: str) -> InputError:
    return InputError(
        f"{folder} holds a finished run {kind}. Choose another out, or add overwrite=true."
    )
