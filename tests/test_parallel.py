import os
import subprocess
import sys
import time

import pytest

from dyngmm.parallel import cores, in_threads

FORKS = """
import os
from dyngmm.parallel import in_forks

squares, ids = zip(*in_forks([lambda n=n: (n * n, os.getpid()) for n in range(5)]))
print(*squares, os.getpid() in ids)
try:
    in_forks([lambda: int("x")])
except ValueError as error:
    print(error)
"""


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


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="no fork")
def test_forks_keep_the_order_and_raise_what_a_task_raises():
    printed = subprocess.run([sys.executable, "-c", FORKS], capture_output=True, text=True).stdout
    assert printed.splitlines() == [
        "0 1 4 9 16 False",
        "invalid literal for int() with base 10: 'x'",
    ]
