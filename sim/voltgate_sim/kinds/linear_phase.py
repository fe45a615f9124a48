"""Flow of an `iir` with the linear-phase structure."""

import math
from typing import Any

import numpy as np
from scipy.signal import sosfreqz

from voltgate_design.flowgraph import Wave
from voltgate_design.iir import IirSpec
from voltgate_design.results import Check, Curve, Panel, Plot, Result

from ..measurements import Vector, decibels, fit_tones
from .frame_flow import FrameFlow
from .iir import IirFlow


def iir_flow(spec: IirSpec) -> Any:
    return (LinearPhaseFlow if spec.structure == "linear-phase-iir" else IirFlow)(spec)


class LinearPhaseFlow(FrameFlow):
    spec: IirSpec

    @property
    def graph(self) -> Wave:
        return self.spec.linear_phase.graph

    def _gain(self, turns: Vector) -> Vector:
        return abs(sosfreqz(self.spec.linear_phase.sos, turns, fs=1)[1]) ** 2

    @property
    def tones(self) -> tuple[float, float]:
        turns = np.geomspace(1e-4, 0.49, 3000)
        gains = self._gain(turns)
        passed = turns[gains > 0.8 * gains.max()]
        return float(passed[3 * len(passed) // 4] * self.spec.sample_rate), float(
            turns[gains.argmin()] * self.spec.sample_rate
        )

    def describe(self) -> Result:
        spec, result = self.spec, self.describe_frames()
        result.add(
            order=len(spec.linear_phase.one_pass.ideal()[1]), delay_samples=spec.linear_phase.delay
        )
        depth = 120.0
        if mask := spec.mask:
            passed, stopped = (
                decibels(self._gain(np.concatenate([np.linspace(*span, 4000) for span in spans])))
                for spans in (mask.passbands, mask.stopbands)
            )
            ripple, attenuation, depth = (
                float(np.ptp(passed)),
                -stopped.max(),
                mask.attenuation_db + 40,
            )
            result.add("dB", ripple_db=ripple, attenuation_db=attenuation)
            result.checks += [
                Check.at_most("ripple_db", ripple, mask.ripple_db, "dB"),
                Check.at_least("attenuation_db", attenuation, mask.attenuation_db, "dB"),
            ]
        turns = np.geomspace(1e-4, 0.4999, 3000)
        panel = Panel(
            "Gain (dB)",
            [Curve("", turns * spec.sample_rate, decibels(self._gain(turns)))],
            (-depth, 5),
            height=1.6,
        )
        result.plots.append(
            Plot("Response of both passes", "Frequency (Hz)", [panel], logarithmic=True)
        )
        return result

    def measure(self, result: Result, taken: Vector, given: Vector) -> None:
        omega = math.tau * self.tone / self.spec.sample_rate
        (before,), (after,) = (
            fit_tones(values, 0, np.array([omega])) for values in (taken, given[:, 0])
        )
        left = after / before * np.exp(1j * omega * self.spec.linear_phase.delay)
        result.add("dB", gain_db=float(decibels(left)))
        result.add("°", phase_error_deg=float(np.angle(left, deg=True)))
        if abs(after) > 1000:
            result.checks.append(
                Check.at_most("phase_error_deg", abs(result.figures["phase_error_deg"]), 0.1, "°")
            )
