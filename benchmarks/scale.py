"""Ten times the components, windows and dimensions, each through the whole command."""

from benchmarks.common import FIT_STAGES, print_table
from benchmarks.processes import whole_command

SIMULATION = ("data=simulation", "data.n=20000", "data.times=50")
CASES = {  # the overrides, and the case that each is compared with
    "The default trial": ((), None),
    "K=50": (("K=50",), "The default trial"),
    "Windows of 0.7 days": (("data.window_days=0.7",), "The default trial"),
    "Simulation, d=2": ((*SIMULATION, "data.d=2"), None),
    "Simulation, d=20": ((*SIMULATION, "data.d=20"), "Simulation, d=2"),
}


def rows():
    runs = {}
    for name, (overrides, base) in CASES.items():
        run = runs[name] = whole_command(*overrides)
        run["fit"] = sum(run["seconds"][stage] for stage in FIT_STAGES)
        times = [
            f"{run[key]:.0f} s" + (f" ({run[key] / runs[base][key]:.1f} x)" if base else "")
            for key in ("fit", "wall")
        ]
        sizes = (f"{run['data'][key]:,}" for key in ("rows", "snapshots"))
        yield [name, *sizes, *times, f"{run['peak_gb']:.2f} GB", f"{run['report_mb']:.1f} MB"]


if __name__ == "__main__":
    header = ["Case", "Rows", "Snapshots", "Fit", "Whole command", "Peak memory", "Report"]
    print_table("Scale", header, rows())
