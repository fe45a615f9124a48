"""Spec of the `iir` kind: from a family, order and cut-off to the ideal filter."""

import logging
from typing import Annotated, Literal

import numpy as np
from scipy import signal

from .errors import BadValueError
from .lattice import LatticePlan, UnrealisableError, Zpk, plan_lattice
from .spec import Frequency, number, whole
from .streams import StreamSpec

_log = logging.getLogger("voltgate")

# Each family's name in scipy, and which of the two ripple keys it uses.
_FAMILIES = {
    "butterworth": ("butter", ()),
    "chebyshev1": ("cheby1", ("ripple_db",)),
    "chebyshev2": ("cheby2", ("attenuation_db",)),
    "elliptic": ("ellip", ("ripple_db", "attenuation_db")),
}


class IirSpec(StreamSpec):
    kind: Literal["iir"] = "iir"
    structure: Literal["lattice"] = "lattice"
    architecture: Literal["pipelined"] = "pipelined"
    family: Literal["butterworth", "chebyshev1", "chebyshev2", "elliptic"] = "butterworth"
    band: Literal["lowpass", "highpass"] = "lowpass"
    order: Annotated[int, whole(1, 17)]
    cutoff: Frequency
    ripple_db: Annotated[float, number(1e-6, 20)] = 0.5
    attenuation_db: Annotated[float, number(3, 160)] = 60
    input_bits: Annotated[int, whole(2, 32)] = 16
    channels: Annotated[int, whole(1, 256)] = 1

    @property
    def family_keys(self) -> tuple[str, ...]:
        """Which of `ripple_db` and `attenuation_db` shape this family."""
        return _FAMILIES[self.family][1]

    @property
    def tolerance(self) -> float:
        """How far the built response may be from the ideal: 0.001, or 1 % of a deeper stopband."""
        stopband = 10 ** (-self.attenuation_db / 20) if "attenuation_db" in self.family_keys else 1
        return min(1e-3, stopband / 100)

    def ideal(self) -> Zpk:
        """Zeros, poles and gain of the unquantised filter, by the prewarped bilinear transform."""
        zeros, poles, gain = signal.iirfilter(
            self.order,
            self.cutoff,
            rp=self.ripple_db,
            rs=self.attenuation_db,
            btype=self.band,
            ftype=_FAMILIES[self.family][0],
            output="zpk",
            fs=self.sample_rate,
        )
        return np.atleast_1d(zeros), np.atleast_1d(poles), float(gain)

    def plan(self) -> LatticePlan:
        if self.order % 2 == 0:
            raise BadValueError(
                "order",
                self.order,
                "a low- or high-pass lattice needs an odd order; "
                f"expected {self.order - 1} or {self.order + 1}",
            )
        self._check_below_nyquist("cutoff", self.cutoff)
        self._check_below_nyquist("scenario.frequency", self.scenario.frequency)
        if self.family == "elliptic" and self.attenuation_db <= self.ripple_db:
            reason = f"expected more than ripple_db, {self.ripple_db:g}"
            raise BadValueError("attenuation_db", self.attenuation_db, reason)
        for key in ("ripple_db", "attenuation_db"):
            if key in self.model_fields_set and key not in self.family_keys:
                _log.warning("%s has no effect on a %s filter", key, self.family)
        try:
            plan = plan_lattice(
                self.ideal(),
                self.band == "highpass",
                self.tolerance,
                self.input_bits,
                self.channels,
            )
        except UnrealisableError as error:
            raise BadValueError(
                "cutoff",
                self.cutoff,
                f"{error}; expected a cut-off further from 0 Hz and from Nyquist, "
                "a lower sample_rate or a lower order",
            ) from None
        self._check_throughput(plan.interval * plan.channels)
        return plan
