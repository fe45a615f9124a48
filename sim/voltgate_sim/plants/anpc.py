"""The seven-switch ANPC stage at switch level, with a load from its output to the midpoint."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from voltgate_design.anpc_modulator import AnpcStage

from .switched import History, Vector

CURRENT, FLYING, UPPER, LOWER, ONE = range(5)

# An ideal source is stepped as a very stiff one.
_LEAST_SOURCE_RESISTANCE = 1e-5


@dataclass(frozen=True)
class Path:
    """`rail` is +1, 0 or −1 for DC+, the midpoint or DC−; `charging` is as in the states."""

    rail: int
    charging: int
    devices: int
    through_t7: bool


@cache
def conduction(pattern: int, direction: int) -> Path:
    """The way that current takes through any safe pattern, diodes included."""
    t1, t2, t3, t4, t5, t6, t7 = (bool(pattern >> bit & 1) for bit in range(7))
    # Each way joins a rail to a plate of the flying capacitor: 1 for P, its positive one, 0 for Q.
    # They stand in the order in which their diodes block one another.
    if direction > 0:
        ways = [(t1, 1, 1, 1), (t6, 0, 0, 2), (t7, 0, 1, 3), (True, -1, 0, 1)]
        output_plate = int(t2)
    else:
        ways = [(t4, -1, 0, 1), (t5, 0, 1, 2), (t7, 0, 0, 3), (True, 1, 1, 1)]
        output_plate = int(not t3)
    _, rail, plate, devices = next(way for way in ways if way[0])
    return Path(rail, plate - output_plate, devices + 1, through_t7=devices == 3)


@dataclass(frozen=True)
class AnpcCircuit:
    """It holds while the flying capacitor is below both link halves; above, the stage shorts."""

    stage: AnpcStage
    load_resistance: float
    load_inductance: float

    def initial_state(self, flying: float) -> list[float]:
        return [0, flying, self.stage.dc_voltage / 2, self.stage.dc_voltage / 2, 1]

    def equations(self, pattern: int, direction: int) -> tuple[Vector, Vector]:
        stage, matrix, output = self.stage, np.zeros((5, 5)), np.zeros(5)
        source = np.array([0, 0, -1, -1, stage.dc_voltage])
        source = source / max(stage.source_resistance, _LEAST_SOURCE_RESISTANCE)
        matrix[[UPPER, LOWER]] = source / stage.link_capacitance
        if not direction:
            return matrix, output
        path = conduction(pattern, direction)
        if path.rail:
            half = UPPER if path.rail > 0 else LOWER
            output[half] = path.rail
            matrix[half, CURRENT] = -path.rail / stage.link_capacitance
        output[FLYING] = -path.charging
        output[ONE] = -direction * path.devices * stage.device_drop
        matrix[FLYING, CURRENT] = path.charging / stage.flying_capacitance
        matrix[CURRENT] = output
        matrix[CURRENT, CURRENT] = -stage.resistance - self.load_resistance
        matrix[CURRENT] /= stage.inductance + self.load_inductance
        return matrix, output

    def clamp(self, state: Vector) -> None:
        # The diodes of T2 and T3 keep the capacitor from reversing.
        if state[FLYING] < 0:
            state[FLYING] = 0


def t7_share(history: History) -> Vector:
    """For each span, what the output current is multiplied by to give T7's, which has one sign."""
    table = np.array([[d * conduction(p, d).through_t7 for d in (0, 1, -1)] for p in range(128)])
    return table[history.patterns, history.directions].astype(float)
