"""The inverter's closed loop: the stage, the grid, the sensors, the relays and the events."""

import math
from collections import deque
from typing import Any

from voltgate_design.anpc_inverter import AnpcInverterSpec, InverterEvent
from voltgate_design.anpc_inverter_plan import SETPOINT, AnpcInverterPlan
from voltgate_design.anpc_leg import GATES

from ..engines.driver import RESET_CLOCKS, Driver, Values, hold
from ..golden.waveform import NEVER
from ..plants import anpc
from ..plants.grid import Adc, GridSource
from ..plants.switched import SwitchedPlant

_CAPACITORS = {"flying": anpc.FLYING, "upper": anpc.UPPER, "lower": anpc.LOWER}


class InverterScenario:
    """`wanted` is the set-point in force, and `samples` holds each one's clock and codes."""

    def __init__(
        self, spec: AnpcInverterSpec, plan: AnpcInverterPlan, source: GridSource, duration: float
    ) -> None:
        self._spec, self._formats, self._ratings = spec, plan.measurements, spec.ratings
        scenario, ratings = spec.scenario, self._ratings
        self.circuit = anpc.AnpcCircuit(
            spec.stage,
            spec.grid.resistance,
            spec.grid.inductance,
            ratings.link_precharge,
            ratings.flying_precharge,
        )
        half = ratings.half_link * scenario.precharged
        state = self.circuit.initial_state(half / 2, half)
        self.plant = SwitchedPlant(self.circuit, state, spec.clock, plan.period, source.voltage)
        self.plant.pattern, self.plant.isolated = anpc.LINK_RESISTOR, True
        self.end = round(duration * spec.clock)
        self.wanted: dict[str, Any] = {
            "current": spec.rated_current if scenario.current is None else scenario.current,
            "power_factor": scenario.power_factor,
            "leading": scenario.leading,
            "samples": True,
        }
        self.samples: list[tuple[int, Values]] = []
        self._adc, self._last_sample = Adc(scenario.noise), (0, 0.0)
        self._slope, self._relay = 0.0, 0
        self._contacts: deque[tuple[int, int]] = deque()
        self._events = deque(
            sorted((round(e.time * spec.clock), k, e) for k, e in enumerate(scenario.events))
        )

    @property
    def phasor(self) -> complex:
        """The set-point in amperes rms, against a grid voltage at angle zero."""
        factor = self.wanted["power_factor"]
        quadrature = math.sqrt(1 - factor**2) * (1 if self.wanted["leading"] else -1)
        return complex(self.wanted["current"] * complex(factor, quadrature))

    def drive(self) -> Driver:
        """The loop around the bare core, with an ideal ADC."""
        conversions: deque[tuple[int, Values]] = deque()
        delay = round(self._spec.sensors.delay * self._spec.clock)
        outputs = yield from hold({"rst": 1}, RESET_CLOCKS)
        clock, changes = RESET_CLOCKS, {"rst": 0, "enable": 1}
        while True:
            commands, due = self.follow(clock, outputs)
            changes |= commands
            if clock >= self.end or (outputs["sample"] and self.shorted):
                return
            if outputs["sample"] and self.wanted["samples"]:
                conversions.append((clock + delay, self._measure()))
            if conversions and conversions[0][0] <= clock:
                self.samples.append(conversions.popleft())
                changes |= self.samples[-1][1] | {"i_valid": 1}
            pulsed = [name for name in ("i_valid", "clear") if changes.get(name)]
            due = min(due, self.end, conversions[0][0] if conversions else NEVER)
            clock, outputs = yield changes, clock + 1 if pulsed else due
            changes = dict.fromkeys(pulsed, 0)

    @property
    def shorted(self) -> bool:
        state = self.plant.state
        return bool(state[anpc.FLYING] > min(state[anpc.UPPER], state[anpc.LOWER]))

    def follow(self, clock: int, outputs: Values) -> tuple[Values, int]:
        """Run the stage to `clock` and switch it. Returns the events' commands, and when more is due."""
        commands: Values = {}
        plant = self.plant
        plant.advance(clock)
        plant.pattern = sum(outputs[gate] << bit for bit, gate in enumerate(GATES))
        plant.pattern += anpc.LINK_RESISTOR * (1 - outputs["bypass"])
        plant.pattern += anpc.FLYING_RESISTOR * outputs["charge_flying"]
        while self._events and self._events[0][0] <= clock:
            commands |= self._apply(self._events.popleft()[2])
        if outputs["relay"] != self._relay:
            self._relay = outputs["relay"]
            self._contacts.append(
                (clock + round(self._spec.stage.relay_time * self._spec.clock), self._relay)
            )
        while self._contacts and self._contacts[0][0] <= clock:
            plant.isolated = not self._contacts.popleft()[1]
        return commands, min(
            queue[0][0] if queue else NEVER for queue in (self._events, self._contacts)
        )

    def _apply(self, event: InverterEvent) -> Values:
        given = event.model_dump(exclude_none=True)
        self.wanted |= {key: given[key] for key in self.wanted if key in given}
        if event.dc_voltage is not None:
            self.plant.state[anpc.SOURCE] = event.dc_voltage
        return {key: int(given[key]) for key in ("enable", "trip", "clear") if key in given}

    def sense(self, name: str) -> float:
        """What a sensor gives now, as a share of its range."""
        spec, ratings, state = self._spec, self._ratings, self.plant.state
        noise = self._adc.noise() / 2 ** self._formats[name].fraction
        if name == "current":
            return (
                float(state[anpc.CURRENT] + spec.scenario.current_offset) / ratings.current_range
                + noise
            )
        if name != "grid":
            return float(state[_CAPACITORS[name]]) / ratings.link_range + noise
        # The sensor's filter takes out the switching that the grid's inductance lets through.
        clock, current, (before, earlier) = self.plant.clock, state[anpc.CURRENT], self._last_sample
        if clock - before > 0.75 * spec.clock / spec.switching_frequency:
            self._last_sample, self._slope = (
                (clock, current),
                (current - earlier) / (clock - before) * spec.clock,
            )
        terminal = (
            state[anpc.GRID] + spec.grid.resistance * current + spec.grid.inductance * self._slope
        )
        return float(terminal + spec.scenario.voltage_offset) / ratings.grid_range + noise

    def _measure(self) -> Values:
        codes = {
            f"i_{name}": self._adc.convert(self.sense(name), form)
            for name, form in self._formats.items()
        }
        setpoint = self.phasor / self._spec.rated_current * 2**SETPOINT.fraction
        return codes | {"i_active": round(setpoint.real), "i_reactive": round(-setpoint.imag)}
