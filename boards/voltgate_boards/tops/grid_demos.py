"""The grid-tied cores on a built-in grid."""

import math

from amaranth import Cat, Module, Mux, Signal, Value, signed

from voltgate.anpc_inverter import AnpcInverter
from voltgate.pll import GridPll
from voltgate_design.anpc_inverter import AnpcInverterSpec
from voltgate_design.anpc_leg import GATES
from voltgate_design.pll import PllSpec
from voltgate_design.supervisor import State

from .demo import PHASE_BITS, Demo, phase_step, running_phase, waveform

_DETUNING = 1.05


def _grid(m: Module, step: Value | int, bits: int, share: float) -> tuple[Value, Value]:
    """ADC codes of a sine that reaches `share` of the range, and whether it is positive."""
    phase, peak = running_phase(m, "grid", step), share * 2 ** (bits - 1)
    return waveform(m, phase, signed(bits), lambda angle: peak * math.sin(angle)), ~phase[
        PHASE_BITS - 1
    ]


class PllDemo(Demo):
    def __init__(self, spec: PllSpec, core: GridPll) -> None:
        self._spec, self._core = spec, core
        super().__init__(
            "The PLL locks to a built-in grid, and the two square waves line up. With the button "
            "held the grid runs 5 % fast, and the samples follow it.",
            "speed the grid up by 5 %",
            {
                "sample": "One clock high at each sample",
                "grid_cycle": "High while the grid is positive",
                "pll_cycle": "High while the PLL's sine is positive",
            },
            [
                "Locked",
                "More than 2.5 % above the nominal frequency",
                "Above half the nominal voltage",
            ],
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        spec, found = self._spec, core.o.payload
        steps = (phase_step(spec.grid.frequency * k, spec.clock) for k in (_DETUNING, 1))
        codes, positive = _grid(
            m, Mux(self.button, *steps), spec.adc_bits, spec.grid.peak / spec.full_scale
        )
        m.d.comb += [
            core.i.valid.eq(core.sample),
            core.i.payload.voltage.eq(codes),
            self.probe.eq(Cat(core.sample, positive, found.sine >= 0)),
            self.led.eq(
                Cat(found.locked, found.frequency > round(1.025 * 2**15), found.amplitude > 2**13)
            ),
        ]
        return m


class AnpcInverterDemo(Demo):
    def __init__(self, spec: AnpcInverterSpec, core: AnpcInverter) -> None:
        self._spec, self._core = spec, core
        super().__init__(
            "While enabled, the controller goes through its whole sequence on made-up measurements: "
            "a built-in grid, a perfect link, and the current that an inductor would carry between "
            "the two. It reads no ADC, so never connect this top level to a power stage.",
            "run while held",
            {
                "sample": "One clock high at each sample",
                "grid_cycle": "High while the grid is positive",
            },
            ["Running", "Tripped", "Locked", "The relay would be closed"],
            GATES,
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        spec, ratings, sample, gates = self._spec, self._spec.ratings, core.i.payload, core.gates
        bits = spec.adc_bits
        codes, positive = _grid(
            m,
            phase_step(spec.grid.frequency, spec.clock),
            bits,
            spec.grid.peak / ratings.grid_range,
        )

        # The inductor: its current is the sum, clock by clock, of the level less the grid's codes.
        quarter = round(ratings.half_link / 2 / ratings.grid_range * 2 ** (bits - 1))
        level, across = Signal(signed(3)), Signal(signed(bits + 3))
        clocks_per_code = (
            spec.stage.inductance * spec.clock * ratings.current_range / ratings.grid_range
        )
        shift = max(0, round(math.log2(clocks_per_code)))
        flux = Signal(signed(bits + shift))
        m.d.sync += [
            level.eq(gates.T2 + Mux(gates.T5, -1 - gates.T4, gates.T1)),
            across.eq(Mux(gates.as_value().any(), level * quarter - codes, 0)),
            flux.eq(Mux(core.relay, flux + across, 0)),
        ]
        half = round(ratings.half_link / ratings.link_range * 2**bits / 2) * 2
        m.d.comb += [
            core.i.valid.eq(core.sample),
            sample.grid.eq(codes),
            sample.current.eq(flux[shift:]),
            sample.flying.eq(half // 2),
            sample.upper.eq(half),
            sample.lower.eq(half),
            sample.active.eq(2**14),
            core.enable.eq(self.button),
            core.trip.eq(self.trip),
            self.gate.eq(gates),
            self.probe.eq(Cat(core.sample, positive)),
            self.led.eq(Cat(core.state == State.RUN, core.tripped, core.locked, core.relay)),
        ]
        return m
