"""Which of Python's values compiled code holds faithfully."""

import numpy as np

EXACT = 2**53  # below this size, a whole number is the same as an integer and as a float
_SCALARS = (bool, int, float, np.bool_, np.int64, np.float64)


def is_plain(value: object) -> bool:
    """Whether any numbers in it have 64 bits and, if they are whole, are below `EXACT`."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    if isinstance(value, np.ndarray):
        if type(value) is not np.ndarray or value.dtype not in (np.bool_, np.int64, np.float64):
            return False
        return value.dtype != np.int64 or bool(np.all(np.abs(value * 1.0) < EXACT))
    if not isinstance(value, int | float | np.number):
        return True
    return type(value) in _SCALARS and (isinstance(value, float) or abs(int(value)) < EXACT)


def holds_numpy(value: object) -> bool:
    """NumPy's numbers differ from Python's in how they round, take powers and add truth values."""
    if isinstance(value, list | tuple):
        return any(map(holds_numpy, value))
    return isinstance(value, np.ndarray | np.generic)
