"""Runs commands in a process whose torch knows of an accelerator, and in which no fork works.

Once such a torch has run a backward pass, it refuses autograd in any fork, even on the CPU.
"""

import json
import os
import sys

from torch.utils.backend_registration import _setup_privateuseone_for_python_backend as register

from dyngmm.cli import main

if __name__ == "__main__":
    register()
    os.fork = None
    for command in json.loads(sys.argv[1]):
        main(command)
