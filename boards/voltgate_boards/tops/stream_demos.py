"""The stream cores on a built-in tone, with a level meter and one-bit analogue outputs."""

import math

from amaranth import Cat, Module, Mux, Signal, Value

from voltgate.dft import DftBank
from voltgate.lattice import LatticeFilter
from voltgate.stream_core import StreamCore
from voltgate_design.dft import DftSpec
from voltgate_design.iir import IirSpec
from voltgate_design.streams import StreamSpec
from voltgate_design.units import format_quantity

from .demo import PHASE_BITS, Demo, phase_step, running_phase, waveform

_AMPLITUDE = 0.9
_METER_LEDS = 4


class _StreamDemo(Demo):
    """`outputs` says what each probe shows of the first of every `beats` outputs."""

    def __init__(
        self,
        spec: StreamSpec,
        core: StreamCore,
        tones: tuple[float, float],
        channels: int,
        beats: int,
        outputs: dict[str, str],
    ) -> None:
        self._spec, self._core, self._tones = spec, core, tones
        self._channels, self._beats = channels, beats
        passed, stopped = (format_quantity(tone, "Hz", 4) for tone in tones)
        super().__init__(
            f"A built-in {passed} tone passes and lights the LEDs; with the button held it is "
            f"{stopped}, which does not. The probes are one-bit streams: look at them through an "
            "RC low-pass filter.",
            f"change the tone to {stopped}",
            {"probe_input": "The tone", **outputs},
            [f"Output above 1/{2 << k} of full scale" for k in reversed(range(_METER_LEDS))],
        )

    def _shown(self, payload: Value) -> tuple[Value, list[Value]]:
        """The value for the meter, and one for each probe."""
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        spec, bits = self._spec, len(core.i.payload)
        passed, stopped = (phase_step(tone, spec.clock) for tone in self._tones)
        phase = running_phase(m, "tone", Mux(self.button, stopped, passed))
        peak = _AMPLITUDE * (2 ** (bits - 1) - 1)
        tone = waveform(m, phase, core.i.payload.shape(), lambda angle: peak * math.cos(angle))

        # Every channel gets the tone, each at the design's sample rate.
        pacing = Signal(PHASE_BITS + 1)
        m.d.sync += pacing.eq(
            pacing[:-1] + phase_step(spec.sample_rate * self._channels, spec.clock)
        )
        with m.If(~core.i.valid | core.i.ready):
            m.d.sync += [core.i.valid.eq(pacing[-1]), core.i.payload.eq(tone)]

        beat, latest = Signal(range(self._beats)), Signal.like(core.o.payload)
        m.d.comb += core.o.ready.eq(1)
        with m.If(core.o.valid):
            m.d.sync += beat.eq(Mux(beat == self._beats - 1, 0, beat + 1))
            with m.If(beat == 0):
                m.d.sync += latest.eq(core.o.payload)

        metered, probed = self._shown(latest)
        level = Signal(len(metered))
        m.d.sync += level.eq(abs(metered))
        thresholds = (max(1, 2**bits >> (k + 2)) for k in reversed(range(_METER_LEDS)))
        m.d.comb += [
            self.led.eq(Cat(level >= threshold for threshold in thresholds)),
            self.probe.eq(Cat(_pulse_density(m, value) for value in (core.i.payload, *probed))),
        ]
        return m


def _pulse_density(m: Module, value: Value) -> Value:
    """A first-order sigma-delta modulator: high for the share of its range that `value` reaches."""
    share = Cat(value[:-1], ~value[-1]) if value.shape().signed else value
    total = Signal(len(value) + 1, name="density")
    m.d.sync += total.eq(total[:-1] + share)
    return total[-1]


class IirDemo(_StreamDemo):
    def __init__(self, spec: IirSpec, core: LatticeFilter) -> None:
        warped = math.tan(math.pi * spec.cutoff / spec.sample_rate)
        below, above = (math.atan(warped * k) / math.pi * spec.sample_rate for k in (1 / 4, 4))
        tones = (below, above) if spec.band == "lowpass" else (above, below)
        outputs = {"probe_output": "The first channel's output"}
        super().__init__(spec, core, tones, spec.channels, spec.channels, outputs)

    def _shown(self, payload: Value) -> tuple[Value, list[Value]]:
        return payload, [payload]


class DftDemo(_StreamDemo):
    _FIELDS = ("real", "imag", "magnitude", "phase")

    def __init__(self, spec: DftSpec, core: DftBank) -> None:
        first, spacing = spec.bins[0], spec.sample_rate / spec.window
        beside = first + 1 if first < spec.window // 2 else first - 1
        outputs = {f"probe_{name}": f"Bin {first}: {name}" for name in self._FIELDS}
        super().__init__(
            spec, core, (first * spacing, beside * spacing), 1, len(spec.bins), outputs
        )

    def _shown(self, payload: Value) -> tuple[Value, list[Value]]:
        return payload["magnitude"], [payload[name] for name in self._FIELDS]
