"""The flow graph of an `iir` whose filter runs forwards and then backwards, which leaves it no phase."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import signal

from .errors import BadValueError
from .flowgraph import Source, Wave, sections
from .frames import FramePlan, plan_frames, rounded
from .reversal import DELAY_HALVES, backwards, overlap_frames
from .transfer import Reals


class LinearPhase:
    def __init__(self, spec: Any) -> None:
        for key, plain in (("channels", 1), ("complementary", False), ("architecture", None)):
            if getattr(spec, key) != plain:
                raise BadValueError(
                    key, getattr(spec, key), "a linear-phase filter takes no such key"
                )
        # A mask is for both passes together; an order and a cut-off are for each.
        levels: dict[str, Any] = {
            k: getattr(spec, k) / 2 for k in ("ripple_db", "attenuation_db") if spec.passband
        }
        self.one_pass = spec.replace(structure="biquad", **levels)
        self._bits = spec.input_bits

    @cached_property
    def sos(self) -> Reals:
        """Of one pass, scaled so that no section's output peaks above the last one's."""
        sos = self.one_pass.quantized().copy()
        turns = np.unique(
            np.concatenate([np.linspace(0, np.pi, 2000), abs(np.angle(signal.sos2zpk(sos)[1]))])
        )
        for k in range(len(sos) - 1):
            peak = abs(signal.sosfreqz(sos[: k + 1], turns)[1]).max()
            sos[k, :3] /= peak
            sos[k + 1, :3] *= peak
        return rounded(sos)

    def _filtered(self, wave: Wave) -> Wave:
        return sections(wave, self.sos)

    @cached_property
    def half(self) -> int:
        return overlap_frames(self._filtered, 1, self._bits)

    @property
    def delay(self) -> int:
        return DELAY_HALVES * self.half

    @cached_property
    def graph(self) -> Wave:
        return backwards(self._filtered(Source(1)), self._filtered, self.half)

    def plan(self) -> FramePlan:
        return plan_frames(self.graph, self._bits)
