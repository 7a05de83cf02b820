"""The `dyngmm` command. Help and config errors come back before torch is imported."""

import sys
from collections.abc import Sequence

from dyngmm import __version__
from dyngmm.console import print_any_text
from dyngmm.errors import exit_with_one_line

USAGE = """\
dyngmm learns how a probability distribution changes in continuous time.

  dyngmm inspect PATH                     show what CGM or wearable files are taken for
  dyngmm train [KEY=VALUE ...]            fit a model, compare the arms, write the report
  dyngmm train -m KEY=A,B,C ...           a sweep: one run for each value
  dyngmm report RUN_DIR                   test and report again, without refitting
  dyngmm compare SWEEP_DIR                rank a sweep's runs on held-out data
  dyngmm apply run=RUN_DIR data=...       put new data on a run's dictionary
  dyngmm study [KEY=VALUE ...]            the simulation study

Add --help to a command for its keys."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. What the user can mend ends in one line and a non-zero exit."""
    print_any_text()
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(__version__ if command == "--version" else USAGE)
        return
    with exit_with_one_line():
        from dyngmm.runs.commands import run_command  # in here, since Ctrl-C may come during it

        run_command(command, rest)
