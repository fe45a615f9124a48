"""SPICE raw files in text form, as ngspice and LTspice write them."""

import logging
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from voltgate_design.errors import InputError

from .columns import Column, Columns
from .labels import Label, printable
from .limits import check_size

_log = logging.getLogger("voltgate")

_UNITS = {"time": "s", "voltage": "V", "current": "A", "device_current": "A", "frequency": "Hz"}


def is_spice_raw(lines: Sequence[str]) -> bool:
    return any(line.startswith("Plotname:") for line in lines[:10])


def read_spice_raw(path: Path, blocks: Iterable[list[str]]) -> Columns:
    lines = chain.from_iterable(blocks)
    labels: list[Label] = []
    points = 0
    for line in lines:
        words = line.split()
        if words == ["Values:"]:
            break
        if line.startswith("No. Points:") and words[-1].isdecimal():
            points = int(words[-1])
        if len(words) >= 3 and words[0] == str(len(labels)):
            labels.append(Label(printable(words[1]), _UNITS.get(words[2], "")))
    if not labels or labels[0].unit != "s":
        what = f"its first variable is {labels[0]}" if labels else "it lists no variables"
        raise InputError(f"{path} is no time series: {what}")
    check_size(path, points, len(labels))
    width = len(labels) + 1
    try:
        values = np.fromiter(map(float, chain.from_iterable(map(str.split, lines))), float)
    except ValueError as error:
        raise InputError(f"{path}: expected the numbers of one transient run; {error}") from None
    table = values[: len(values) // width * width].reshape(-1, width)
    if (table[:, 0] != np.arange(len(table))).any():
        raise InputError(f"{path}: a point lacks some of its {len(labels)} values")
    if len(table) != points:
        _log.warning(
            "%s announces %d points, and its %d whole ones are read", path, points, len(table)
        )
    return Columns(str(path), [Column(label, table[:, k]) for k, label in enumerate(labels, 1)])
