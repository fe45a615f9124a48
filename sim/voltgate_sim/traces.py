"""Writing `gates.csv` and `waves.csv`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from .engines.driver import Trace
from .gate_rules import patterns
from .measurements import Vector


def write_gates(folder: Path, gates: Sequence[str], trace: Trace, clock_rate: float) -> Path:
    """A row at time 0 and at every change."""
    lines = [",".join(["time", *gates])]
    for clock, word in patterns(gates, trace.outputs).changes():
        bits = f"{word:0{len(gates)}b}"[::-1]
        lines.append(f"{clock / clock_rate!r},{','.join(bits)}")
    path = folder / "gates.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_waves(
    folder: Path, time: Vector, columns: Mapping[str, Vector], digits: int = 11
) -> Path:
    path = folder / "waves.csv"
    np.savetxt(
        path,
        np.column_stack([time, *columns.values()]) + 0.0,
        fmt=["%.15g", *[f"%.{digits}g"] * len(columns)],
        delimiter=",",
        header=",".join(["time", *columns]),
        comments="",
    )
    return path
