"""Sharing work among the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

LONG = 2**20  # rows of a job that is worth the threads, and the import of numba


def thread_count() -> int:
    """As many as there are cores, up to 8, unless NUMBA_NUM_THREADS asks for fewer."""
    import numba  # here, because a small job never asks

    return min(8, int(getattr(numba.config, "NUMBA_NUM_THREADS", 1)))


def in_blocks(work: Callable[[int, int], None], count: int, block: int, job: int) -> None:
    """Call ``work(start, stop)`` on blocks of ``range(count)``, which is part of `job` rows."""

    def run(first: int, every: int) -> None:
        for start in range(first * block, count, every * block):
            work(start, min(start + block, count))

    threads = 1 if job < LONG or count <= block else thread_count()
    if threads == 1:
        return run(0, 1)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, range(threads), [threads] * threads))
