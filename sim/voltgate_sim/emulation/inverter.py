"""The inverter's stage, sensors and ADC on a board's pins."""

import math

from voltgate_design.adc import AdcPlan
from voltgate_design.anpc_leg import GATES
from voltgate_design.errors import ToolError

from ..engines.driver import Values
from ..golden.waveform import NEVER
from ..kinds.inverter_scenario import InverterScenario
from ..plants.adc_chips import chip_for

_DRIVEN = (*GATES, "bypass", "charge_flying", "relay")


class InverterOnPins:
    """The sensors match the design's calibration. Of the events, the set-point's are the host's."""

    def __init__(
        self, scenario: InverterScenario, adc: AdcPlan, clock_rate: float, active_low: bool
    ) -> None:
        self._scenario, self._adc, self._clock_rate, self._active_low = (
            scenario,
            adc,
            clock_rate,
            active_low,
        )
        self._ports = [f"{name}_n" if active_low else name for name in _DRIVEN]
        self._chip = chip_for(adc.part, self._input)
        self._prefix = f"{adc.part}_"
        names = ("cs_n", "sclk", "din") if adc.sequential else ("cs_n", "sclk", "convst", "reset")
        self._chip_ports = {name: self._prefix + name for name in names}
        self._channels = {channel.pin: channel for channel in adc.channels}
        self._levels: list[int] = []
        self._clock = self._due = 0
        scenario.plant.keeps_history = False

    def _input(self, pin: int) -> float:
        if pin not in self._channels:
            return 0
        self._scenario.plant.advance(self._clock)
        channel = self._channels[pin]
        return self._adc.share_of_pin(channel, self._scenario.sense(channel.name))

    def update(self, clock: int, pins: Values, changes: Values) -> int:
        self._clock, levels = clock, [pins[port] for port in self._ports]
        if levels != self._levels or clock >= self._due:
            self._levels = levels
            driven = {
                name: level ^ self._active_low for name, level in zip(_DRIVEN, levels, strict=True)
            }
            commands, self._due = self._scenario.follow(clock, driven)
            if self._scenario.shorted:
                raise ToolError("the flying capacitor passed a link half, which shorts the stage")
            if "trip" in commands:
                changes["trip_n"] = 1 - commands["trip"]
        seen = {name: pins[port] for name, port in self._chip_ports.items()}
        for name, level in self._chip.update(clock / self._clock_rate, seen).items():
            changes[self._prefix + name] = level
        due = self._chip.due
        return min(self._due, math.ceil(due * self._clock_rate) if due < math.inf else NEVER)
