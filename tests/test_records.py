"""The recorder behind ``make measure``, and the checks that the notebooks run on its files."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from book.support import experiments
from book.support.grid import Case, paper_cases
from book.support.measure import bench, records
from book.support.measure import searches as measure
from lattice import Lattice, construct

SMALL, LARGE = Case("S", 2, 2), Case("S", 2, 2.2)


def forever(index_set, plan):
    while True:
        pass


def test_the_grid_is_the_papers():
    assert len(paper_cases(2, 3)) == 24 and len(paper_cases()) == 66


def test_a_run_resumes_without_repeating_a_case(tmp_path):
    measure.run_case(records.Record("x", {}, tmp_path), SMALL, "0", "two-step", construct, 60)
    again = records.Record("x", {}, tmp_path)
    measure.run_case(again, SMALL, "0", "two-step", forever, 0.01)
    measure.run_case(again, LARGE, "0", "two-step", construct, 60)
    rows = records.read("x", tmp_path)
    assert [row["rule"] for row in rows] == [construct(c.build(), "0") for c in (SMALL, LARGE)]
    assert {"command", "machine", "versions"} <= set(records.provenance("x", tmp_path))


def test_a_capped_case_is_recorded_and_its_larger_kin_are_marked(tmp_path):
    record = records.Record("x", {}, tmp_path)
    measure.run_case(record, SMALL, "A", "slow", forever, 0.01)
    measure.run_case(record, LARGE, "A", "slow", forever, 0.01)
    measure.run_case(record, LARGE, "B", "slow", construct, 60)
    found = [(row["status"], row["n"] is None) for row in records.read("x", tmp_path)]
    assert found == [("capped", True), ("skipped", True), ("done", False)]


def test_an_inadmissible_lattice_is_never_recorded(tmp_path):
    record = records.Record("x", {}, tmp_path)
    with pytest.raises(AssertionError, match="not admissible"):
        measure.run_case(record, SMALL, "A", "wrong", lambda *_: Lattice(99, (1, 1)), 60)
    assert not list(tmp_path.iterdir())


def test_runs_with_other_settings_are_not_mixed_into_a_file(tmp_path):
    records.Record("x", {"cap": "1 s"}, tmp_path).add(SMALL, n=1)
    with pytest.raises(SystemExit, match="--fresh x"):
        records.Record("x", {"cap": "2 s"}, tmp_path).add(LARGE, n=2)
    assert len(records.read("x", tmp_path)) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("family,d,size,n\nS,2,2,13\nS,2\n", "row 2"),
        ("family,d,size,n\nS,2,2,13\nTotal,2,2,13\n", "row 2"),
        ("family;d;size;n\nS;2;2;13\n", "header must begin"),
        ("", "header must begin"),
    ],
)
def test_a_damaged_record_is_refused(tmp_path, text, cause):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        records.read("x", tmp_path)


def test_the_notebooks_catch_a_wrong_record():
    row = next(r for r in records.read("grid") if r["case"] == SMALL)
    with pytest.raises(AssertionError, match="not admissible"):
        experiments.verify([{**row, "rule": Lattice(row["n"] - 1, row["rule"].z)}])
    with pytest.raises(AssertionError, match="sizes"):
        experiments.verify([{**row, "indices": 1}])
    with pytest.raises(AssertionError, match="the search gives"):
        experiments.repeat([{**row, "rule": Lattice(1000, row["rule"].z)}])
    with pytest.raises(AssertionError, match="no lattices"):
        experiments.repeat([])


def test_the_benchmark_does_not_count_the_memory_of_its_parent():
    ballast = np.ones(400 * 10**6, np.uint8)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        child = pool.submit(bench.peak_megabytes).result()
    assert 10 < child < ballast.nbytes / 10**6 < bench.peak_megabytes()
