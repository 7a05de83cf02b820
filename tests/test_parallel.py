import time

from dyngmm.parallel import cores, in_threads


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
