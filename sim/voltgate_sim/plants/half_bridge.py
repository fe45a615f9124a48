"""A half bridge on a stiff split link, with an inductor and a resistor to its midpoint."""

from dataclasses import dataclass

import numpy as np

from .switched import Vector


@dataclass(frozen=True)
class HalfBridge:
    """The states are the current and the constant 1. Bit 0 of a pattern is the high side."""

    dc_voltage: float
    inductance: float
    resistance: float

    def equations(self, pattern: int, direction: int) -> tuple[Vector, Vector]:
        # A current that its switch does not carry flows through the other side's diode.
        side = {1: 1 if pattern & 1 else -1, -1: -1 if pattern & 2 else 1, 0: 0}[direction]
        voltage = side * self.dc_voltage / 2
        matrix = np.array([[-self.resistance, voltage], [0, 0]]) / self.inductance
        return matrix, np.array([0, voltage])

    def clamp(self, state: Vector) -> None:
        pass
