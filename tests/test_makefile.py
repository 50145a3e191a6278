import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_change_to_any_module_drops_the_compiled_code(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    shutil.copytree(ROOT / "lattice", tmp_path / "lattice", ignore=shutil.ignore_patterns("__py*"))
    (tmp_path / ".venv").mkdir()
    for name in "pyvenv.cfg", ".kernels":
        (tmp_path / ".venv" / name).touch()

    def outdated(*options):
        return subprocess.call(["make", "-q", *options, ".venv/.kernels"], cwd=tmp_path) == 1

    assert not outdated()
    modules = [str(path.relative_to(tmp_path)) for path in tmp_path.glob("lattice/**/*.py")]
    assert "lattice/search/tree.py" in modules
    assert [module for module in modules if not outdated("-W", module)] == []
