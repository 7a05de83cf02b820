"""Our files in a folder of format 1. It has no manifest, so they are known by their content."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path

_RUN_FILES = {  # each with its first bytes
    "metrics.json": b"{",
    "config.yaml": b"K: ",
    "components.csv": b"component,mean_",
    "component_paths.csv": b"time,component,mean_",
    "weights.csv": b"subject,arm,time,n,alpha_1",
    "trajectories.csv": b"subject,arm,time,alpha_1",
    "curves.csv": b"curve,epoch,value",
    "data_quality.csv": b"subject,arm,",
    "cgm_metrics.csv": b"subject,arm,time,n,time_in_range,",
    "fit_check.csv": b"subject,time,feature,cdf_gap",
    "digests/example.csv": b"subject,time,x",
    "digests/histograms.csv": b"feature,left,right,observed,fitted",
    "digests/traces.csv": b"subject,time,low,mean,high,stretch",
    "tests.csv": b"outcome,component,time,statistic,",
    "differences.csv": b"outcome,component,time,difference,",
    "arm_weights.csv": b"outcome,arm,component,time,n,",
    "changes.csv": b"subject,arm,moved,",
    "arm_densities.csv": b"arm,n,x,",
    "cgm_summary.csv": b"outcome,metric,arm_1,",
    "report.html": b"<!DOCTYPE html>",
}
_PNG = b"\x89PNG"
_RUN_FILES |= {
    f"figures/{name}.png": _PNG
    for name in (
        *("p_values", "weights_by_arm", "change_by_arm", "time_in_range", "densities_by_arm"),
        *("components", "fit", "weights", "density_over_data"),
    )
}
_STAGES = ("dictionary", "weights", "ode", "maf", "kde", "gamlss")
_STUDY_TABLES = {
    "results.csv": b"process,d,n,replicate,model,estimate,",
    "summary.csv": b"process,d,n,model,replicates,",
}


def written_files(folder: Path) -> list[str]:
    """Those of a run, finished or not, of a sweep's ranking, and of a study."""
    names = [f"unfinished/{stage}.pt" for stage in _STAGES]
    names = [name for name in names if is_saved_state(folder / name)]
    if names or _has_our_metrics(folder):
        names += _starting_with(folder, _RUN_FILES)
        if is_saved_state(folder / "model.pt"):
            names.append("model.pt")
    if ranking := _starting_with(folder, {"ranking.csv": b"rank,run,"}):
        names += ranking + _starting_with(folder, {"ranking.png": _PNG})
    if tables := _starting_with(folder, _STUDY_TABLES):
        cells = {"_".join(path.name.split("_")[:2]) for path in folder.glob("cells/*_d*_n*.csv")}
        names += tables + _starting_with(folder, {f"figures/{cell}.png": _PNG for cell in cells})
    return names


def is_saved_state(path: Path) -> bool:
    """Whether a file is a model or a finished stage of any release, told without torch."""
    with suppress(OSError, zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as archive:
        pickled = archive.read("archive/data.pkl")
        return b"format_version" in pickled and (b"family" in pickled or b"curves" in pickled)
    return False


def _has_our_metrics(folder: Path) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return "dyngmm" in json.loads((folder / "metrics.json").read_bytes())["versions"]
    return False


def _starting_with(folder: Path, starts: dict[str, bytes]) -> list[str]:
    def head(name: str) -> bytes:
        with suppress(OSError), (folder / name).open("rb") as stream:
            return stream.read(100).lstrip()
        return b""

    return [name for name, start in starts.items() if head(name).startswith(start)]
