"""The ``lattice`` text format of LDData, which quasi-Monte Carlo software shares.

A file has the line ``# lattice``, the dimension, the number of points, and then one component of
the generating vector a line. Anything from ``#`` on is a comment. `Lattice.save` and
`Lattice.load` are the public way in.
"""

import codecs
import os
import re
from collections.abc import Sequence
from pathlib import Path

from lattice._files import PathLike, save_atomically

_OTHER_TYPES = ("dnet", "plattice", "sobol", "soboljk", "shiftmod1", "dshift", "nuscramble",
                "lmscramble")  # fmt: skip


def write(path: PathLike, n: int, z: Sequence[int]) -> None:
    """Save the lattice ``(n, z)``. If this fails, a file already at `path` is left whole."""
    header = ["# lattice", f"{len(z)} # dimensions", f"{n} # points", "# generating vector:"]
    save_atomically(path, "\n".join([*header, *map(str, z), ""]).encode("ascii"))


def read(path: PathLike) -> tuple[int, tuple[int, ...]]:
    """Return ``(n, z)`` from a file, or raise a `ValueError` that names the line at fault."""

    def fault(number: int, cause: str) -> ValueError:
        return ValueError(f"{os.fspath(path)}, line {number}: {cause}")

    # str.splitlines would also break at characters that a comment may hold, such as U+0085.
    texts = re.split(r"\r\n|\r|\n", _decode(Path(path).read_bytes()))
    lines = [(number, text.strip()) for number, text in enumerate(texts, 1) if text.strip()]
    if not lines:
        raise fault(1, "the file is empty; it should begin with '# lattice'")

    number, text = lines[0]
    kind = match[1] if (match := re.match(r"#\s*(\w+)", text.lower())) else None
    if kind in _OTHER_TYPES:
        raise fault(number, f"this is an LDData {kind!r} file; only the type 'lattice' can be read")
    if kind != "lattice":
        raise fault(number, f"an LDData lattice file begins with '# lattice', not {text[:40]!r}")

    numbers: list[int] = []
    for number, text in lines:
        if not (entry := text.partition("#")[0].strip()):
            continue
        name = _name(len(numbers))
        if numbers and len(numbers) == numbers[0] + 2:
            raise fault(
                number, f"the dimension is {numbers[0]}, but the file goes on: {entry[:40]!r}"
            )
        if not re.fullmatch(r"[+-]?[0-9]{1,100}", entry):
            raise fault(number, f"{name} must be one integer in plain digits, not {entry[:40]!r}")
        if len(numbers) < 2 and int(entry) < 1:
            raise fault(number, f"{name} must be at least 1, not {entry}")
        numbers.append(int(entry))
    if not numbers or len(numbers) < numbers[0] + 2:
        total = f" of {numbers[0]}" if len(numbers) >= 2 else ""
        raise fault(number, f"the file is truncated: it ends before {_name(len(numbers))}{total}")
    return numbers[1], tuple(numbers[2:])


def _name(position: int) -> str:
    """What the number at this position in a file stands for."""
    return {0: "the dimension", 1: "the number of points"}.get(
        position, f"component {position - 1}"
    )


def _decode(data: bytes) -> str:
    """Decode a file. Only comments hold letters outside ASCII, so any code page will do."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:  # UTF-16 without a mark: the first character is ASCII
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        try:
            return data.decode("utf-8").replace("\ufeff", "")
        except UnicodeDecodeError:
            data, encoding = data.removeprefix(codecs.BOM_UTF8), "latin-1"
    return data.decode(encoding, errors="replace").replace("\ufeff", "")
