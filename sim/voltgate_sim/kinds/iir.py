"""Flow of the `iir` kind."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from voltgate.lattice import LatticeFilter
from voltgate.verilog import Port
from voltgate_design.iir import IirSpec
from voltgate_design.lattice import (
    LatticePlan,
    ideal_gammas,
    lattice_response,
    pole_radius,
    response_error,
)
from voltgate_design.lattice_gains import settling_samples
from voltgate_design.results import Check, Curve, Panel, Plot, Result, Table
from voltgate_design.units import format_quantity

from ..benches.stream import Integers, StreamModel
from ..exact import exact_lattice
from ..golden.lattice import lattice_outputs
from ..measurements import Vector, bode_panels, decibels, fit_tones
from ..recordings import Recording
from ..traces import write_waves
from .stream_flow import StreamFlow

_MAINS = 50.0
_BENCH_SAMPLES = 16_000
_SWEEP_SAMPLES = 2_000_000


class IirFlow(StreamFlow):
    spec: IirSpec
    plan: LatticePlan

    def __init__(self, spec: IirSpec) -> None:
        super().__init__(spec)
        self.channels = self.plan.channels

    def core(self) -> LatticeFilter:
        return LatticeFilter(self.plan)

    @property
    def model(self) -> StreamModel:
        output = Port("o_data", self.plan.output_bits, signed=True)
        return StreamModel(self._golden, (output,), ("",), self.plan.latency, self.plan.interval)

    def _golden(self, samples: Integers) -> Integers:
        return lattice_outputs(self.plan, samples).reshape(-1, 1, 1)

    def _settling(self, tail: float) -> int:
        return settling_samples(pole_radius(self.plan.gammas), tail)

    @property
    def _silence(self) -> int:
        """Samples in which any output dies away, with room for the overlap of close poles."""
        return self._settling(2.0**-self.plan.input_bits * 1e-4)

    def _response(self, frequencies: Vector) -> NDArray[np.complex128]:
        omega = math.tau * frequencies / self.spec.sample_rate
        return lattice_response(self.plan.gammas, self.plan.highpass, omega)

    def _frequencies(self, count: int, span: float) -> Vector:
        """Around the cut-off, evenly on the logarithmic scale of the analogue prototype."""
        rate = self.spec.sample_rate
        warped = math.tan(math.pi * self.spec.cutoff / rate) * np.geomspace(1 / span, span, count)
        return np.arctan(warped) * rate / math.pi

    def describe(self) -> Result:
        spec, plan, result = self.spec, self.plan, Result("Design")
        ideal = spec.ideal()
        error = response_error(plan.gammas, plan.highpass, ideal)
        result.checks += [
            Check.at_most("response_error", error, spec.tolerance),
            Check.at_most("output_error_bound", plan.error_bound, 1, "LSB"),
        ]
        result.add("Hz", cutoff=spec.cutoff, sample_rate=spec.sample_rate)
        result.add("dB", **{key: getattr(spec, key) for key in spec.family_keys})
        result.add("dB", cutoff_gain_db=float(decibels(self._response(np.array(spec.cutoff)))))
        result.add(order=spec.order, response_error=error, peak_gain=plan.peak_gain)
        result.add("bits", guard_bits=plan.guard_bits)
        self.add_stream_figures(result)

        rows = []
        adaptors = [adaptor for section in plan.sections for adaptor in section]
        wanted = [gamma for section in ideal_gammas(ideal[1]) for gamma in section]
        for index, (adaptor, gamma) in enumerate(zip(adaptors, wanted, strict=True)):
            result.figures |= {f"gamma_{index}": gamma, f"quantized_gamma_{index}": adaptor.gamma}
            bits = max(adaptor.difference_bits, adaptor.reflected_bits, adaptor.transmitted_bits)
            fraction = f"{adaptor.numerator} / 2^{adaptor.fraction_bits}"
            rows.append((f"γ{index}", f"{gamma:.10f}", f"{adaptor.gamma:.10f}", fraction, bits))
        result.tables.append(
            Table("Adaptors", ("", "Ideal", "Built", "Exactly", "Word bits"), rows)
        )

        frequencies = self._frequencies(3000, 30)
        exact = signal.freqz_zpk(*ideal, worN=frequencies, fs=spec.sample_rate)[1]
        built = self._response(frequencies)
        distance = [
            Curve("built less ideal", frequencies, abs(built - exact)),
            Curve("limit", frequencies[[0, -1]], [spec.tolerance] * 2, "limit"),
        ]
        responses = Curve("built", frequencies, built), Curve("ideal", frequencies, exact, "dashed")
        floor = min(-120, float(decibels(spec.tolerance)) - 10)
        panels = [*bode_panels(responses, (floor, 5)), Panel("Complex error", distance, height=0.8)]
        result.plots.append(Plot("Frequency response", "Frequency (Hz)", panels, logarithmic=True))
        return result

    def worst_case(self) -> Vector:
        room = max(48, _BENCH_SAMPLES // self.channels)
        length = min(self._settling(1e-4), room // 6)
        impulse = exact_lattice(self.plan, np.eye(1, length, dtype=np.int64)[0])
        # The signs of the reversed impulse response give the largest output, and a square wave at
        # the cut-off the largest states.
        signs = np.sign(impulse[::-1])
        square = np.sign(
            np.cos(math.tau * self.spec.cutoff / self.spec.sample_rate * np.arange(length))
        )
        return np.concatenate([signs, -signs, square, np.zeros(min(self._silence, room // 2))])

    def accuracy(self, runs: list[tuple[Integers, Integers]]) -> list[Check]:
        errors, residues = [], []
        for samples, outputs in runs:
            for channel in range(min(self.channels, len(samples))):
                taken, given = (a[channel :: self.channels] for a in (samples, outputs[:, 0, 0]))
                errors.append(float(abs(given - exact_lattice(self.plan, taken)).max()))
                if len(taken) > self._silence and not taken[-self._silence :].any():
                    residues.append(int(abs(given[-32:]).max()))
        checks = [Check.at_most("output_error", max(errors), 1, "LSB")]
        if residues:
            checks.append(Check.at_most("output_after_silence", max(residues), 0, "LSB"))
        return checks

    @property
    def _tone(self) -> float:
        spec = self.spec
        passes_mains = spec.band == "lowpass" and _MAINS <= spec.cutoff <= 20 * _MAINS
        return spec.scenario.frequency or (_MAINS if passes_mains else spec.cutoff)

    def settled_samples(self) -> int:
        return self._settling(1e-7) + max(512, round(4 * self.spec.sample_rate / self._tone))

    def test_signal(self, count: int) -> tuple[str, Vector]:
        angles = math.tau * self._tone / self.spec.sample_rate * np.arange(count)
        return f"A sine of {format_quantity(self._tone, 'Hz')}", np.sin(angles)

    def _run_first_channel(self, samples: Integers, label: str) -> tuple[Vector, list[Check]]:
        spread = self.interleave(samples / 2 ** (self.plan.input_bits - 1))
        outputs, agreement = self.run_samples(spread, label)
        checks = [agreement, *self.accuracy([(spread, outputs)])]
        return outputs[:: self.channels, 0, 0].astype(float), checks

    def simulate(self, folder: Path, recording: Recording | None = None) -> Result:
        stimulus, rate = self.stimulus(recording), self.spec.sample_rate
        output, checks = self._run_first_channel(stimulus.samples, "the input")
        result = Result("Simulation", checks, notes=[f"{stimulus.label}."])
        time = np.arange(len(output)) / rate
        columns = {"input": stimulus.samples * stimulus.lsb, "output": output * stimulus.lsb}
        result.files["waves"] = write_waves(folder, time, columns)
        result.add(samples=len(output))
        result.add(stimulus.unit, input_lsb=stimulus.lsb)
        result.add(
            stimulus.unit, **{f"{k}_rms": float(np.sqrt(np.mean(v**2))) for k, v in columns.items()}
        )
        curves = [Curve(name, time * 1e3, values) for name, values in columns.items()]
        panel = Panel(f"Value ({stimulus.unit})" if stimulus.unit else "Value", curves, height=1.6)
        result.plots.append(Plot("Input and output", "Time (ms)", [panel]))

        if recording is None:
            self._measure_tone(result, columns["input"], columns["output"])
            self._measure_response(result)
        return result

    def _measure_tone(self, result: Result, taken: Vector, given: Vector) -> None:
        first, omega = self._settling(1e-7), math.tau * self._tone / self.spec.sample_rate
        if len(taken) - first < max(8, math.tau / omega) or not taken.any():
            result.notes.append(
                "The run ends before the filter settles, so it gives no gain or phase."
            )
            return
        (before,), (after,) = (
            fit_tones(values, first, np.array([omega])) for values in (taken, given)
        )
        result.add("Hz", tone_frequency=self._tone)
        result.add("dB", gain_db=float(decibels(abs(after / before))))
        result.add("°", phase_deg=float(np.angle(after / before, deg=True)))

    def _measure_response(self, result: Result) -> None:
        """The Verilog's response to a sum of tones."""
        frequencies = self._frequencies(17, 4)
        omegas = math.tau * frequencies / self.spec.sample_rate
        first = self._settling(1e-7)
        count = first + max(4096, round(2 * math.tau / np.diff(omegas).min()))
        if count * self.channels > _SWEEP_SAMPLES or self.plan.input_bits < 8:
            result.notes.append("The filter is too slow or coarse to measure at many frequencies.")
            return
        tones = sum(np.cos(omega * np.arange(count) + k * k) for k, omega in enumerate(omegas))
        samples = self.full_scale(tones / abs(np.asarray(tones)).max())
        output, checks = self._run_first_channel(samples, "the sum of tones")
        result.checks += [replace(check, name=f"sweep_{check.name}") for check in checks]
        measured = fit_tones(output, first, omegas) / fit_tones(
            samples.astype(float), first, omegas
        )
        grid = self._frequencies(1500, 5)
        planned = Curve("planned", grid, self._response(grid))
        panels = bode_panels([planned, Curve("Verilog", frequencies, measured, "dots")], (-100, 5))
        result.plots.append(
            Plot("Response measured on the Verilog", "Frequency (Hz)", panels, True)
        )
