"""The gate-driving cores on a built-in sine reference."""

import math

from amaranth import Array, Cat, Module, Signal, Value, signed
from amaranth.lib import wiring

from voltgate.anpc_modulator import AnpcModulator
from voltgate.pwm import Pwm
from voltgate_design.anpc_modulator import FULL_REFERENCE, SAMPLE_BITS, AnpcModulatorSpec
from voltgate_design.pwm import PwmSpec
from voltgate_design.units import format_quantity

from .demo import PHASE_BITS, Demo, phase_step, waveform


class _GateDemo(Demo):
    def __init__(
        self, core: wiring.Component, clock: float, frequency: float, summary: str
    ) -> None:
        self._core, self._step = core, phase_step(frequency, clock)
        super().__init__(
            f"While enabled, the gates follow a built-in {format_quantity(frequency, 'Hz')} sine. "
            + summary,
            "switch while held",
            {"sample": "One clock high at each sample", "cycle": "High for the sine's first half"},
            ["Enabled", "Tripped", "Blinks at a 64th of the sine's frequency"],
            [gate for leg in core.plan.legs for gate in leg.gates],
        )

    def _command(self, m: Module, phase: Value) -> None:
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        phase = Signal(PHASE_BITS + 6)
        m.d.sync += phase.eq(phase + self._step)
        self._command(m, phase[:PHASE_BITS])
        m.d.comb += [
            core.i.valid.eq(core.sample),
            core.enable.eq(self.button),
            core.trip.eq(self.trip),
            self.gate.eq(core.gates),
            self.probe.eq(Cat(core.sample, ~phase[PHASE_BITS - 1])),
            self.led.eq(Cat(self.button & ~core.tripped, core.tripped, phase[-1])),
        ]
        return m


class PwmDemo(_GateDemo):
    def __init__(self, spec: PwmSpec, core: Pwm) -> None:
        self._scenario = spec.scenario
        summary = "The legs share the cycle in equal steps."
        super().__init__(core, spec.clock, spec.reference_frequency, summary)

    def _command(self, m: Module, phase: Value) -> None:
        core, scenario = self._core, self._scenario
        plan, legs = core.plan, len(core.plan.legs)

        def duty(angle: float) -> float:
            share = scenario.duty + scenario.modulation_index / 2 * math.sin(angle)
            return plan.ramp * min(max(share, 0), 1)

        # The legs take turns on one table.
        turn, answered = Signal(range(legs)), Signal(range(legs))
        m.d.sync += [turn.eq(turn + 1), answered.eq(turn)]
        lag = Array(leg * 2**PHASE_BITS // legs for leg in range(legs))[turn]
        value = waveform(m, phase - Value.cast(lag), range(plan.ramp + 1), duty)
        for leg in range(legs):
            held = Signal.like(value, name=f"duty_{leg}")
            with m.If(answered == leg):
                m.d.sync += held.eq(value)
            m.d.comb += core.i.payload.duty[leg].eq(held)
        for leg, clocks in enumerate(plan.phases):
            m.d.comb += core.i.payload.phase[leg].eq(clocks)


class AnpcModulatorDemo(_GateDemo):
    def __init__(self, spec: AnpcModulatorSpec, core: AnpcModulator) -> None:
        self._peak = spec.scenario.modulation_index * FULL_REFERENCE
        summary = (
            "Nothing is measured, so the flying capacitor is balanced by blind alternation and "
            "nothing protects it: use this on a logic analyser or at low voltage only."
        )
        super().__init__(core, spec.clock, spec.scenario.frequency, summary)

    def _command(self, m: Module, phase: Value) -> None:
        def reference(angle: float) -> float:
            return min(max(self._peak * math.sin(angle), -FULL_REFERENCE), FULL_REFERENCE)

        m.d.comb += self._core.i.payload.reference.eq(
            waveform(m, phase, signed(SAMPLE_BITS), reference)
        )
