"""Coefficients that the user brings: a file, or scipy's taps, `sos`, `zpk` or `ba`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from .coefficient_files import Coefficients, read_coefficients
from .errors import InputError


def given_coefficients(value: Any) -> Coefficients:
    given = read_coefficients(Path(value)) if isinstance(value, str | Path) else _of_arrays(value)
    if not all(denominator[0] for _, denominator in given.sections):
        raise InputError("coefficients has a denominator that begins with 0")
    return given


def _of_arrays(value: Any) -> Coefficients:
    try:
        if isinstance(value, tuple) and len(value) == 3 and np.ndim(value[0]) == 1:
            value = signal.zpk2sos(*value)
        if isinstance(value, tuple) and len(value) == 2 and np.ndim(value[0]) == 1:
            numerator, denominator = (tuple(_reals(part).ravel().tolist()) for part in value)
            return Coefficients(((numerator, denominator),))
        array = _reals(value)
        if array.ndim == 1:
            return Coefficients.of_taps(array.tolist())
        if array.shape[1:] == (6,):
            return Coefficients.of_sos(array.tolist())
    except (ValueError, TypeError):
        pass
    raise InputError(
        "coefficients: expected a file's name, or finite real numbers as a list of taps or as rows "
        "of six; from Python also (b, a) or (z, p, k)"
    )


def _reals(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise ValueError
    return array.astype(float)
