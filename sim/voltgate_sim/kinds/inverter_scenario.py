"""The inverter's closed loop: the stage, the grid, the sensors, the relays and the events."""

import math
from collections import deque
from typing import Any

from voltgate_design.anpc_inverter import AnpcInverterSpec, InverterEvent
from voltgate_design.anpc_inverter_plan import SETPOINT, AnpcInverterPlan
from voltgate_design.anpc_leg import GATES

from ..engines.driver import RESET_CLOCKS, Driver, Values, hold
from ..plants import anpc
from ..plants.grid import Adc, GridSource
from ..plants.switched import SwitchedPlant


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

    @property
    def phasor(self) -> complex:
        """The set-point in amperes rms, against a grid voltage at angle zero."""
        factor = self.wanted["power_factor"]
        quadrature = math.sqrt(1 - factor**2) * (1 if self.wanted["leading"] else -1)
        return complex(self.wanted["current"] * complex(factor, quadrature))

    def drive(self) -> Driver:
        spec, plant = self._spec, self.plant
        events = deque(
            sorted((round(e.time * spec.clock), k, e) for k, e in enumerate(spec.scenario.events))
        )
        conversions: deque[tuple[int, Values]] = deque()
        contacts: deque[tuple[int, int]] = deque()
        delay, relay_clocks = (
            round(t * spec.clock) for t in (spec.sensors.delay, spec.stage.relay_time)
        )
        outputs = yield from hold({"rst": 1}, RESET_CLOCKS)
        clock, relay, changes = RESET_CLOCKS, 0, {"rst": 0, "enable": 1}
        while clock < self.end:
            while events and events[0][0] <= clock:
                changes |= self._apply(events.popleft()[2])
            if outputs["relay"] != relay:
                contacts.append((clock + relay_clocks, relay := outputs["relay"]))
            while contacts and contacts[0][0] <= clock:
                plant.isolated = not contacts.popleft()[1]
            if outputs["sample"]:
                state = plant.state
                if state[anpc.FLYING] > min(state[anpc.UPPER], state[anpc.LOWER]):
                    return
                if self.wanted["samples"]:
                    conversions.append((clock + delay, self._measure(clock)))
            if conversions and conversions[0][0] <= clock:
                self.samples.append(conversions.popleft())
                changes |= self.samples[-1][1] | {"i_valid": 1}

            pulsed = [name for name in ("i_valid", "clear") if changes.get(name)]
            wake = min(
                queue[0][0] for queue in (events, contacts, conversions, [(self.end,)]) if queue
            )
            clock, outputs = yield changes, clock + 1 if pulsed else wake
            changes = dict.fromkeys(pulsed, 0)
            plant.advance(clock)
            plant.pattern = sum(outputs[gate] << bit for bit, gate in enumerate(GATES))
            plant.pattern += anpc.LINK_RESISTOR * (1 - outputs["bypass"])
            plant.pattern += anpc.FLYING_RESISTOR * outputs["charge_flying"]

    def _apply(self, event: InverterEvent) -> Values:
        given = event.model_dump(exclude_none=True)
        self.wanted |= {key: given[key] for key in self.wanted if key in given}
        if event.dc_voltage is not None:
            self.plant.state[anpc.SOURCE] = event.dc_voltage
        return {key: int(given[key]) for key in ("enable", "trip", "clear") if key in given}

    def _measure(self, clock: int) -> Values:
        spec, ratings, state = self._spec, self._ratings, self.plant.state.tolist()
        current, (before, earlier) = state[anpc.CURRENT], self._last_sample
        self._last_sample = clock, current
        # The sensor's filter takes out the switching that the grid's inductance lets through.
        slope = (current - earlier) / (clock - before) * spec.clock
        terminal = state[anpc.GRID] + spec.grid.resistance * current + spec.grid.inductance * slope
        shares = {
            "current": (current + spec.scenario.current_offset) / ratings.current_range,
            "grid": (terminal + spec.scenario.voltage_offset) / ratings.grid_range,
            "flying": state[anpc.FLYING] / ratings.link_range,
            "upper": state[anpc.UPPER] / ratings.link_range,
            "lower": state[anpc.LOWER] / ratings.link_range,
        }
        codes = {
            f"i_{k}": self._adc.convert(share, self._formats[k]) for k, share in shares.items()
        }
        setpoint = self.phasor / spec.rated_current * 2**SETPOINT.fraction
        return codes | {"i_active": round(setpoint.real), "i_reactive": round(-setpoint.imag)}
