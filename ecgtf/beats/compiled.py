"""How the loops over samples and beats are compiled.

None holds the interpreter's lock, so plain threads run them side by side. None uses numba's own
thread pool, which is not safe in a forked process.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit

#: For a function that makes arrays.
compiled: Callable[..., Any] = partial(njit, cache=True, nogil=True, error_model="numpy")

#: For one that only reads and fills its arguments. It keeps no reference counts, which in a short
#: function cost more than the arithmetic.
in_place: Callable[..., Any] = partial(compiled, _nrt=False)
