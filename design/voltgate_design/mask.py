"""A tolerance mask: where a filter passes and stops, and how well."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from .errors import BadValueError, InputError
from .spec import Frequency, number, whole
from .streams import StreamSpec

BandName = Literal["lowpass", "highpass", "bandpass", "bandstop"]
Span = tuple[float, float]


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Edges = Annotated[
    tuple[Frequency, ...], BeforeValidator(_listed), Field(min_length=1, max_length=2)
]

# The edges from the lowest up: p for the passband's, s for the stopband's.
_ORDERS: dict[BandName, str] = {
    "lowpass": "ps",
    "highpass": "sp",
    "bandpass": "spps",
    "bandstop": "pssp",
}


@dataclass(frozen=True)
class Mask:
    """Edges are in cycles a sample. `ripple_db` is from peak to peak."""

    band: BandName
    passbands: tuple[Span, ...]
    stopbands: tuple[Span, ...]
    ripple_db: float
    attenuation_db: float


class MaskSpec(StreamSpec):
    """The keys that FIR and IIR filters share."""

    band: BandName | None = None
    passband: Edges | None = None
    stopband: Edges | None = None
    ripple_db: Annotated[float, number(1e-6, 20)] = 0.5
    attenuation_db: Annotated[float, number(3, 160)] = 60
    coefficients: Any = None
    input_bits: Annotated[int, whole(2, 32)] = 16
    channels: Annotated[int, whole(1, 256)] = 1

    @property
    def mask(self) -> Mask | None:
        if self.passband is None and self.stopband is None:
            return None
        if self.passband is None or self.stopband is None:
            raise InputError("a mask needs both passband and stopband")
        self._check_below_nyquist("passband", max(self.passband))
        self._check_below_nyquist("stopband", max(self.stopband))
        edges = sorted([(f, "p") for f in self.passband] + [(f, "s") for f in self.stopband])
        order = "".join(role for _, role in edges)
        band = next((name for name in _ORDERS if _ORDERS[name] == order), None)
        if band is None or len({f for f, _ in edges}) < len(edges):
            raise BadValueError(
                "stopband",
                self.stopband,
                "expected one edge apart from passband's one, or two inside or outside its two",
            )
        if self.band not in (None, band):
            raise BadValueError("band", self.band, f"passband and stopband describe a {band}")
        self._check_levels()
        limits = [0, *(f / self.sample_rate for f, _ in edges), 0.5]
        spans = list(zip(limits[::2], limits[1::2], order[0] + order[1::2], strict=True))
        passbands, stopbands = (tuple((a, b) for a, b, r in spans if r == role) for role in "ps")
        return Mask(band, passbands, stopbands, self.ripple_db, self.attenuation_db)

    def _check_levels(self) -> None:
        if self.attenuation_db <= self.ripple_db:
            reason = f"expected more than ripple_db, {self.ripple_db:g}"
            raise BadValueError("attenuation_db", self.attenuation_db, reason)

    def _refuse_beside(self, chosen: str, *keys: str) -> None:
        """Refuse keys that would be ignored."""
        for key in keys:
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise InputError(f"{key} has no meaning beside {chosen}; leave one of them out")
