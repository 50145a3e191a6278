"""``make measure``: record the slow experiments in book/data. It resumes where it stopped."""

import argparse

import numba

from book.support.measure import bench
from book.support.measure.records import DATA
from book.support.measure.searches import RECORDS


def main() -> None:
    """Run from the command line."""
    parser = argparse.ArgumentParser(prog="make measure", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(RECORDS)}; by default all")
    parser.add_argument("--fresh", action="store_true", help="discard what is on record first")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(RECORDS):
        parser.error(f"no record is called {', '.join(sorted(unknown))}")
    vars(numba.config)["NUMBA_NUM_THREADS"] = 1
    for method in ("two-step", "compact", "dimensionwise", "exhaustive"):
        bench.warm_up(method)
    for name in arguments.names or RECORDS:
        if arguments.fresh:
            (DATA / f"{name}.csv").unlink(missing_ok=True)
        RECORDS[name]()


if __name__ == "__main__":
    main()
