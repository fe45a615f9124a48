"""The inverter as it runs in a lab: an ADC, the host's link and the scope."""

from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring

from voltgate.adc import AdcReader, ahead_of
from voltgate_design.anpc_inverter_lab import inverter_adc
from voltgate_design.anpc_leg import GATES
from voltgate_design.supervisor import State

from ..board import Board
from .demo import Demo
from .ports import add_link, add_scope

_RELAYS = ("bypass", "charge_flying", "relay")


class InverterTop(Demo):
    def __init__(self, flow: Any, board: Board) -> None:
        self.adc = inverter_adc(flow.spec, flow.plan, board.adc)
        self._controlled, self._reader = flow.controlled(), AdcReader(self.adc)
        inputs = ", ".join(
            f"{channel.name} on input {channel.pin}" for channel in self.adc.channels
        )
        part = board.adc.upper()
        super().__init__(
            f"The controller reads the {part}, counting from 0: {inputs}. It stays idle until "
            "`voltgate link` starts it.",
            "stop",
            {"sample": "One clock high at each sample"},
            ["Running", "Tripped", "Locked", "The relay is closed"],
            [*GATES, *_RELAYS],
            {
                f"{board.adc}_{k}": (member, f"The {part}'s {k.upper()}")
                for k, member in self._reader.pins.items()
            },
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.controlled, m.submodules.adc = controlled, reader = (
            self._controlled,
            self._reader,
        )
        core, plan = controlled.core, reader.plan
        wiring.connect(m, reader.o, controlled.i)
        for name, member in reader.pins.items():
            inner, pin = getattr(reader, name), getattr(self.pin, f"{plan.part}_{name}")
            m.d.comb += inner.eq(pin) if member.flow == wiring.In else pin.eq(inner)

        # A frame is through before the ADC is, so each sample sees all of its writes or none.
        link = add_link(m, self, controlled.bank, controlled.writes, boundary=core.sample)
        add_scope(m, link, controlled.bank, core.sample, core.tripped)
        m.d.comb += [
            reader.start.eq(
                ahead_of(m, core.sample, plan.lead, 2 * core.plan.pll.most_ramp + plan.lead)
            ),
            controlled.trip.eq(self.trip),
            controlled.stop.eq(self.button),
            self.gate.eq(Cat(core.gates, *(getattr(core, name) for name in _RELAYS))),
            self.probe.eq(core.sample),
            self.led.eq(Cat(core.state == State.RUN, core.tripped, core.locked, core.relay)),
        ]
        return m
