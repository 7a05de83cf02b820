import subprocess
import sys
import textwrap
import time

import pytest

from dyngmm.parallel import cores, in_threads

needs_forks = pytest.mark.skipif(sys.platform != "linux" or cores() < 2, reason="no forks here")
IMPORTS = """
import os, signal, sys
from dyngmm.data.spool import Spool
from dyngmm.errors import InputError
from dyngmm.parallel import beside, in_forks
"""


def printed_by(program):
    """A test's own process has other threads, and would not fork."""
    command = [sys.executable, "-c", IMPORTS + textwrap.dedent(program)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    return done.stdout.splitlines()


def test_threads_keep_the_order_and_read_little_ahead():
    taken = []

    def items():
        for number in range(30):
            taken.append(number)
            yield number

    results = in_threads(lambda n: time.sleep(0.002 * (n % 3)) or n, items())
    assert next(results) == 0
    assert len(taken) <= cores() + 1
    assert list(results) == list(range(1, 30))


@needs_forks
def test_forks_keep_the_order_and_raise_what_the_work_raises():
    program = """
        squares, ids = zip(*in_forks(lambda n: (n * n, os.getpid()), range(5)))
        print(*squares, os.getpid() in ids)
        try:
            list(in_forks(int, ["x"]))
        except ValueError as error:
            print(error)
    """
    assert printed_by(program) == [
        "0 1 4 9 16 False",
        "invalid literal for int() with base 10: 'x'",
    ]


@needs_forks
@pytest.mark.parametrize("piped", [1, 10**6])
def test_a_spool_outlives_the_fork_that_filled_it(piped):
    program = f"""
        sys.modules[Spool.__module__].PIPED_BYTES = {piped}
        with beside(lambda: Spool([os.getpid(), "b"])) as filled:
            spool = filled()
        spool.append("c")
        print(spool[0] == os.getpid(), *list(spool)[1:])
    """
    assert printed_by(program) == ["False b c"]


@needs_forks
def test_a_fork_that_refuses_its_input_or_is_killed_says_so():
    program = """
        def refuse():
            raise InputError("No such column.")

        def die(*_):
            os.kill(os.getpid(), signal.SIGKILL)

        for task in (refuse, die, lambda: list(in_forks(die, [1]))):
            try:
                with beside(task) as result:
                    result()
            except (InputError, OSError) as error:
                print(error)
    """
    refused, *killed = printed_by(program)
    assert refused == "No such column."
    assert ["free some memory" in message for message in killed] == [True, True]


@needs_forks
def test_a_fork_does_not_wait_for_threads_that_torch_has_started():
    program = """
        import torch

        torch.set_num_threads(2)
        total = lambda: int(torch.ones(10**6).mul(2).sum())
        print(total())
        with beside(total) as result:
            print(result())
    """
    assert printed_by(program) == ["2000000", "2000000"]
