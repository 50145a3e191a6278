"""Kernels: loops that run as plain Python until compiling them is worth the wait.

A kernel states its work as a function of its own arguments::

    @kernel(work=lambda rows, out: rows.size)
    def total(rows, out): ...

The unit is a microsecond of Python: one pass through an innermost loop of a few scalar operations,
or one NumPy operation on up to 1,000 numbers. A factor of three either way does no harm. Calls are
interpreted until together they would take as long as compiling, or as loading code from disk.
A bare ``@kernel`` is for one that other kernels call: called from Python, it compiles at once.

Both ways must give the same result. In Python an array yields NumPy scalars: int64 wraps as it
does in numba, but a Python int does not, uint64 mixed with int64 gives a float, and ``np.sum``
adds in another order. Compiled kernels release the GIL, and neither kind warns of overflow.
"""

import os
import sys
import threading
from collections.abc import Callable
from functools import partial, update_wrapper, wraps
from math import inf
from time import thread_time
from typing import Any, TypeVar, cast, overload

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Work = Callable[..., float]

MODE = os.environ.get("LATTICE_COMPILE", "auto")  # or "always" or "never", for tests and timings

# The seconds of Python that one kernel may use up before it is worth...
IMPORT = 0.1  # importing numba, to look for its code on disk
LOAD = 0.005  # loading that code, once numba is at work
COMPILE = 1.0  # compiling it
COMPILE_SEARCH = 3.0  # compiling an open-ended one, with all that it calls

_pending: list[tuple[Callable[..., Any], str | None]] = []  # what numba has yet to be told of


class _Overdue(Exception):
    """An open-ended kernel has used up its time as Python."""


class _Thread(threading.local):
    deadline: float | None = None  # of the kernel that this thread is interpreting
    calls = 0


_thread = _Thread()


class Kernel:
    """A function with its account of time spent as Python, and its compiled form."""

    def __init__(self, function: Callable[..., Any], work: Work | None, open_ended: bool) -> None:
        update_wrapper(self, function)
        self.function, self.work, self.open_ended = function, work, open_ended
        self.spent, self.hot = 0.0, False
        self._on_disk: bool | None = None
        self._dispatcher: Any = None

    def __call__(self, *args: Any) -> Any:
        if _thread.deadline is not None:
            return self.function(*args)
        if MODE == "never":
            return self._interpret(args, inf)
        while not self.hot and MODE != "always":
            expected = self.spent + (1e-6 * self.work(*args) if self.work else inf)
            allowance = self._allowance(args, expected)
            if expected >= allowance:
                self.hot = True
            elif not self.open_ended:
                return self._interpret(args, inf)
            else:
                saved = [(a, a.copy()) for a in args if type(a) is np.ndarray and a.flags.writeable]
                try:
                    return self._interpret(args, allowance - self.spent)
                except _Overdue:
                    for array, copy in saved:
                        array[...] = copy
        return (self._dispatcher or self._compiled())(*args)

    def _allowance(self, args: tuple[Any, ...], expected: float) -> float:
        """The seconds that this kernel may spend as Python, as far as is known yet."""
        if self._on_disk is None:
            glance = LOAD if "lattice._compiler" in sys.modules else IMPORT
            if expected < glance:
                return glance
            from lattice._compiler import DiskCache

            self._on_disk = DiskCache(self.function).holds(args)
        return 0 if self._on_disk else COMPILE_SEARCH if self.open_ended else COMPILE

    def _interpret(self, args: tuple[Any, ...], seconds: float) -> Any:
        began = thread_time()
        try:
            _thread.deadline = began + seconds
            with np.errstate(all="ignore"):
                return _plain(self.function(*args))
        finally:
            _thread.deadline = None
            self.spent += thread_time() - began

    def _compiled(self) -> Any:
        from lattice import _compiler  # here, because small jobs never need numba

        with _compiler.lock:
            while _pending:
                _compiler.register(*_pending.pop())
            self._dispatcher = self._dispatcher or _compiler.dispatcher(self.function)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        """What numba sees when one kernel calls another."""
        return self._compiled()._numba_type_


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, work: Work, open_ended: bool = False) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, *, work: Work | None = None, open_ended: bool = False) -> Any:
    """Make a function a kernel, which takes its arguments by position.

    A search cannot know its work: it is `open_ended`, and `work` is the least that it does. When
    its time is up it is stopped at a call of an `inner` function, the arrays among its arguments
    are put back as they were, and it starts again.
    """
    wrap = partial(Kernel, work=work, open_ended=open_ended)
    return wrap(function) if function else wrap


def inner(function: Function) -> Function:
    """Mark a function that allocates nothing, to be compiled into the kernels that call it."""

    @wraps(function)
    def timed(*args: Any) -> Any:
        _thread.calls += 1  # reading the clock costs more than most of these calls
        if _thread.calls % 512 == 0 and thread_time() > (_thread.deadline or inf):
            raise _Overdue
        return function(*args)

    _pending.append((timed, None))
    return cast(Function, timed)


def instruction(name: str) -> Callable[[Function], Function]:
    """Mark a function of one uint64 that compiles to the LLVM instruction of this name."""

    def mark(function: Function) -> Function:
        vars(function)["instruction"] = name
        _pending.append((function, name))
        return function

    return mark


def _plain(result: Any) -> Any:
    """Turn NumPy scalars into Python's, as compiled code returns them."""
    if isinstance(result, tuple):
        return getattr(result, "_make", tuple)(map(_plain, result))
    return result.item() if isinstance(result, np.generic) else result
