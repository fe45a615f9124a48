"""Plan of a lattice wave digital filter: two all-pass branches made of two-port adaptors.

An adaptor with coefficient γ turns incident waves a1, a2 into b1 = a2 + γ(a2 − a1) and
b2 = a1 + γ(a2 − a1). A first-order section is one adaptor; a second-order section is an outer and
an inner one. Coefficients are numbered as in Gazsi and in Sozański.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .fixed import block_products, fraction_bits_for, signed_bits
from .lattice_gains import Gammas, SectionGains, branch_gains, denominator, settling_samples

Zpk = tuple[NDArray[np.complex128], NDArray[np.complex128], float]

ADAPTOR_CLOCKS = 4
# The search leaves this much of the tolerance for what falls between its frequencies.
_GRID_MARGIN = 0.95
# Under half an LSB, so that the rounded output is within one LSB and decays to exactly zero.
_ERROR_BUDGET = 0.49
_MAX_SETTLING_SAMPLES = 8_000_000
_MAX_COEFFICIENT_BITS = 40


class UnrealisableError(Exception):
    """The filter is beyond what a plan can bound."""


@dataclass(frozen=True)
class Adaptor:
    """γ is `numerator` / 2**`fraction_bits`. The widths are those of a2 − a1, b1 and b2."""

    numerator: int
    fraction_bits: int
    difference_bits: int
    reflected_bits: int
    transmitted_bits: int

    @property
    def gamma(self) -> float:
        return self.numerator / 2**self.fraction_bits

    @property
    def whole(self) -> int:
        """The nearest of −1, 0 and 1, which needs no multiplier."""
        return round(self.gamma)

    @property
    def residue(self) -> int:
        """The short remainder of the numerator, which the multiplier sees."""
        return self.numerator - (self.whole << self.fraction_bits)


LatticeSection = tuple[Adaptor, ...]


@dataclass(frozen=True)
class LatticePlan:
    """The output is half the sum of the branches; a high-pass takes the second less the first.

    `sections` are in Gazsi's order, so the even ones form the first branch. Waves carry
    `guard_bits` below the input's LSB. `error_bound` is in output LSBs, for any input.
    """

    sections: tuple[LatticeSection, ...]
    highpass: bool
    channels: int
    input_bits: int
    guard_bits: int
    output_bits: int
    peak_gain: float
    error_bound: float

    @property
    def branches(self) -> tuple[tuple[LatticeSection, ...], tuple[LatticeSection, ...]]:
        return self.sections[0::2], self.sections[1::2]

    @property
    def gammas(self) -> list[Gammas]:
        return [tuple(adaptor.gamma for adaptor in section) for section in self.sections]

    @property
    def interval(self) -> int:
        """Least clocks between samples: a channel's state must be back before its next turn."""
        return math.ceil(ADAPTOR_CLOCKS * len(self.sections[-1]) / self.channels)

    @property
    def latency(self) -> int:
        return 2 + ADAPTOR_CLOCKS * len(self.branches[0])

    @property
    def multipliers(self) -> int:
        return sum(
            block_products(adaptor.difference_bits, signed_bits(adaptor.residue))
            for section in self.sections
            for adaptor in section
            if adaptor.residue
        )


def ideal_gammas(poles: NDArray[np.complex128]) -> list[Gammas]:
    """The sections that have these poles, in Gazsi's order."""
    # The branches take turns in order of the analogue poles' Q. Order by the digital poles' angle
    # or radius, the usual shortcut, fails for inverse Chebyshev filters.
    analogue = (poles - 1) / (poles + 1)
    upper = np.argsort(-analogue.imag)[: (len(poles) + 1) // 2]
    real, *pairs = poles[upper[np.argsort(abs(analogue.imag / analogue.real)[upper])]]
    return [
        (float(real.real),),
        *((-float(abs(p) ** 2), float(2 * p.real / (1 + abs(p) ** 2))) for p in pairs),
    ]


def lattice_response(
    sections: Sequence[Gammas], highpass: bool, omega: NDArray[np.floating]
) -> NDArray[np.complex128]:
    """The complex response at `omega` radians a sample."""
    delay = np.exp(-1j * omega)
    branches = [np.ones_like(delay), np.ones_like(delay)]
    for index, gammas in enumerate(sections):
        reflected = np.ones_like(delay)
        for gamma in reversed(gammas):
            reflected = (delay * reflected - gamma) / (1 - gamma * delay * reflected)
        branches[index % 2] *= reflected
    return (branches[1] + (-1 if highpass else 1) * branches[0]) / 2


def response_error(sections: Sequence[Gammas], highpass: bool, ideal: Zpk) -> float:
    """The largest distance between the lattice's complex response and the ideal one."""
    poles = ideal[1][:, None]
    # The error peaks within a few bandwidths of a pole, however narrow that is.
    near_poles = abs(np.angle(poles)) + (1 - abs(poles)) * np.sinh(np.linspace(-4, 4, 161))
    omega = np.concatenate([np.linspace(0, np.pi, 1024), near_poles.ravel()])
    wanted = signal.freqz_zpk(*ideal, worN=omega)[1]
    return float(abs(lattice_response(sections, highpass, omega) - wanted).max())


def plan_lattice(
    ideal: Zpk, highpass: bool, tolerance: float, input_bits: int, channels: int
) -> LatticePlan:
    radius = float(abs(ideal[1]).max())
    if not radius < 1 or settling_samples(radius) > _MAX_SETTLING_SAMPLES:
        raise UnrealisableError(
            f"this filter rings for more than {_MAX_SETTLING_SAMPLES:,} samples"
        )
    coefficients = _shortest_coefficients(ideal, highpass, tolerance)
    gammas = [tuple(n / 2**bits for n, bits in section) for section in coefficients]
    length = settling_samples(pole_radius(gammas))
    first, second = (branch_gains(gammas[start::2], length) for start in (0, 1))
    impulse = (second.impulse + (-1 if highpass else 1) * first.impulse) / 2
    peak_gain = float(abs(impulse).sum())

    rounding_error = (first.rounding_error + second.rounding_error) / 2
    guard_bits = fraction_bits_for(rounding_error, _ERROR_BUDGET)
    error_bound = rounding_error / 2**guard_bits + 0.5
    full_scale = 2 ** (input_bits - 1)
    sections = tuple(
        _size(section, (first, second)[index % 2].sections[index // 2], full_scale << guard_bits)
        for index, section in enumerate(coefficients)
    )
    output_bits = signed_bits(peak_gain * full_scale + 1)
    return LatticePlan(
        sections, highpass, channels, input_bits, guard_bits, output_bits, peak_gain, error_bound
    )


def pole_radius(sections: Sequence[Gammas]) -> float:
    return max(float(abs(np.roots(denominator(gammas))).max(initial=0)) for gammas in sections)


def _shortest_coefficients(
    ideal: Zpk, highpass: bool, tolerance: float
) -> list[list[tuple[int, int]]]:
    """Each γ as (numerator, fraction bits), with the fewest significant bits that do."""
    sections = ideal_gammas(ideal[1])
    for bits in range(2, _MAX_COEFFICIENT_BITS):
        coefficients = [[_quantise(gamma, bits) for gamma in section] for section in sections]
        gammas = [tuple(n / 2**f for n, f in section) for section in coefficients]
        if response_error(gammas, highpass, ideal) <= tolerance * _GRID_MARGIN:
            return coefficients
    raise UnrealisableError(f"no coefficients come within {tolerance:g} of this response")


def _quantise(gamma: float, bits: int) -> tuple[int, int]:
    # What sets a pole is γ's distance from ±1, so that distance keeps its significant bits.
    fraction_bits = bits - min(0, math.frexp(1 - abs(gamma))[1])
    return round(gamma * 2**fraction_bits), fraction_bits


def _size(
    coefficients: list[tuple[int, int]], gains: SectionGains, full_scale: int
) -> LatticeSection:
    return tuple(
        Adaptor(numerator, fraction_bits, *(signed_bits(wave.peak(full_scale)) for wave in waves))
        for (numerator, fraction_bits), waves in zip(coefficients, gains, strict=True)
    )
