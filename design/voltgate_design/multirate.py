"""Specs of the kinds that change or split a rate: `interpolator`, `decimator` and `filter-bank`."""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np

from .errors import BadValueError, InputError
from .flowgraph import Source, Wave, all_passes, mix, strands, weave
from .frames import COEFFICIENT_BITS, SHORT_BITS, FramePlan, plan_frames, rounded
from .half_band import lattice_half_band, lattice_response
from .rate_change import Stage, Structure, decimated, design_stages, interpolated
from .spec import Frequency, number, whole
from .streams import StreamSpec
from .transfer import Reals, UnrealisableError
from .units import format_quantity

# The share of the lower rate that 20 kHz is of 44.1 kHz.
_USUAL_PASSBAND = 20 / 44.1
_SHIFTED_BITS = 12


class FrameSpec(StreamSpec):
    """A design that is one flow graph. `sample_rate` is the input's."""

    input_bits: Annotated[int, whole(4, 32)] = 16

    @cached_property
    def graph(self) -> Wave:
        raise NotImplementedError

    def _plan(self) -> FramePlan:
        return plan_frames(self.graph, self.input_bits)

    def plan(self) -> FramePlan:
        self._check_below_nyquist("scenario.frequency", self.scenario.frequency)
        try:
            plan = self._plan()
        except UnrealisableError as error:
            raise InputError(
                f"this filter cannot be built: {error}; expected an easier one"
            ) from None
        self._check_throughput(plan.timing.interval)
        return plan


def _check_passband(passband: float, rate: float) -> None:
    if not 1e-3 * rate <= passband <= 0.499 * rate:
        low, high = (format_quantity(share * rate, "Hz") for share in (1e-3, 0.499))
        raise BadValueError(
            "passband", passband, f"expected {low} to {high}, under half of the lower rate"
        )


class _RateChangeSpec(FrameSpec):
    structure: Structure = "lattice"
    factor: Annotated[int, whole(2, 64)]
    passband: Frequency | None = None
    ripple_db: Annotated[float, number(1e-5, 3)] = 0.1
    attenuation_db: Annotated[float, number(20, 150)] = 90

    @property
    def lower_rate(self) -> float:
        return self.sample_rate

    @property
    def edge(self) -> float:
        """Of the passband, in hertz."""
        return self.passband or _USUAL_PASSBAND * self.lower_rate

    @cached_property
    def stages(self) -> list[Stage]:
        _check_passband(self.edge, self.lower_rate)
        if self.structure != "fir" and self.factor.bit_count() > 1:
            reason = 'a lattice works by halves; expected a power of two, or structure = "fir"'
            raise BadValueError("factor", self.factor, reason)
        share = self.edge / self.lower_rate
        return design_stages(
            self.structure, self.factor, share, self.ripple_db, self.attenuation_db, self.input_bits
        )


class InterpolatorSpec(_RateChangeSpec):
    kind: Literal["interpolator"] = "interpolator"

    @cached_property
    def graph(self) -> Wave:
        return interpolated(Source(1), self.stages)


class DecimatorSpec(_RateChangeSpec):
    kind: Literal["decimator"] = "decimator"

    @property
    def lower_rate(self) -> float:
        return self.sample_rate / self.factor

    @cached_property
    def graph(self) -> Wave:
        return decimated(Source(self.factor), self.stages)


class FilterBankSpec(FrameSpec):
    """The bands take turns on a stream, the lower first, each at half of `sample_rate`."""

    kind: Literal["filter-bank"] = "filter-bank"
    part: Literal["analysis", "synthesis", "both"] = "analysis"
    coefficients: tuple[Annotated[float, number(1e-4, 0.9999)], ...] | None = None
    passband: Frequency | None = None
    attenuation_db: Annotated[float, number(20, 150)] = 60

    @cached_property
    def gammas(self) -> Reals:
        if self.coefficients is not None:
            if self.passband or not 1 <= len(self.coefficients) <= 30:
                raise BadValueError(
                    "coefficients", self.coefficients, "expected 1 to 30, and no passband"
                )
            return rounded(sorted(self.coefficients))
        edge = self.passband or self.sample_rate / 5
        _check_passband(edge, self.sample_rate / 2)
        exact = lattice_half_band(edge / self.sample_rate, self.attenuation_db + 0.01)
        stopband = np.linspace(0.5 - edge / self.sample_rate, 0.5, 2000)
        leak = abs(lattice_response(rounded(exact, SHORT_BITS), stopband)).max()
        return rounded(
            exact, SHORT_BITS if leak <= 10 ** (-self.attenuation_db / 20) else COEFFICIENT_BITS
        )

    def analysed(self, wave: Wave) -> Wave:
        older, newer = strands(wave, 2)
        first, second = all_passes(newer, self.gammas[0::2]), all_passes(older, self.gammas[1::2])
        return weave([mix((first, [0.5]), (second, [sign / 2])) for sign in (1, -1)])

    def synthesised(self, bands: Wave) -> Wave:
        """Each path now passes the other's all-pass filter, so that the aliases cancel."""
        low, high = strands(bands, 2)
        second, first = (mix((low, [1]), (high, [sign])) for sign in (-1, 1))
        return weave([all_passes(second, self.gammas[0::2]), all_passes(first, self.gammas[1::2])])

    @cached_property
    def graph(self) -> Wave:
        wave = Source(2) if self.part == "synthesis" else self.analysed(Source(2))
        return wave if self.part == "analysis" else self.synthesised(wave)

    def _plan(self) -> FramePlan:
        is_short = bool((rounded(self.gammas, _SHIFTED_BITS) == self.gammas).all())
        return plan_frames(self.graph, self.input_bits, shifts=is_short)
