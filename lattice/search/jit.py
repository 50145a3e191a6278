"""How the search is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

u64: Any = np.uint64  # with an unsigned subscript numba skips its test for a negative one


def kernel(function: Function) -> Function:
    """Compile a function that threads may run side by side, and keep the code on disk."""
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing into the kernels that call it.

    Counting references to arrays takes atomic instructions, which would cost more than the work.
    """
    return register_jitable(error_model="numpy", _nrt=False)(function)
