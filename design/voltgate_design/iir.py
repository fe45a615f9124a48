"""Spec of the `iir` kind: a recursive filter from an order and cut-off, a mask or the user."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal

from pydantic import Field
from scipy import signal

from . import structures
from .errors import BadValueError, InputError
from .iir_design import Goal, cascade, given_sos
from .lattice import LatticePlan, branch_gammas, branch_weights, plan_lattice
from .linear_phase import LinearPhase
from .mask import Edges, MaskSpec
from .network import NetworkPlan, plan_network
from .network_timing import PipelineTiming, SharedTiming
from .prototypes import (
    HALF_POWER_DB,
    LATTICE_FAMILIES,
    MONOTONIC_FAMILIES,
    Q_FAMILIES,
    Ideal,
    Zpk,
    fit_mask,
    prototype,
    warp,
)
from .spec import whole
from .transfer import Reals, UnrealisableError

_log = logging.getLogger("voltgate")

_MAX_ORDER = 17
_MAX_STATE_WORDS = 32_768
_TOLERANCE = 1e-3
_DESIGN_KEYS = ("family", "band", "order", "cutoff", "passband", "stopband", "gain")
_LEVEL_KEYS = {
    "chebyshev2": ("attenuation_db",),
    "elliptic": ("ripple_db", "attenuation_db"),
    **dict.fromkeys(("chebyshev1", *Q_FAMILIES, *MONOTONIC_FAMILIES), ("ripple_db",)),
}

IirPlan = LatticePlan | NetworkPlan


def iir_timing(plan: IirPlan) -> LatticePlan | PipelineTiming | SharedTiming:
    """What knows the plan's `interval`, `latency` and `multipliers`."""
    if isinstance(plan, LatticePlan):
        return plan
    return SharedTiming(plan) if plan.shared else PipelineTiming(plan)


@dataclass(frozen=True)
class Designed:
    """`ideal` is None where the user gave the coefficients."""

    ideal: Ideal | None
    sos: Reals
    goal: Goal
    bits: int
    made: structures.Realisation


class IirSpec(MaskSpec):
    kind: Literal["iir"] = "iir"
    structure: Literal["biquad", "lattice", "modified-lattice", "linear-phase-iir"] = "biquad"
    architecture: Literal["pipelined", "shared"] | None = None
    family: Literal[
        "butterworth", "chebyshev1", "chebyshev2", "elliptic", "bessel",
        "qa", "qb", "qc", "papoulis", "halpern", "lsm",
    ] = "butterworth"  # fmt: skip
    order: Annotated[int, whole(1, _MAX_ORDER)] | None = None
    cutoff: Edges | None = None
    gain: Literal["peak", "dc"] = "peak"
    complementary: bool = Field(False, strict=True)

    @property
    def levels(self) -> dict[str, float]:
        """Those of `ripple_db` and `attenuation_db` that shape this filter."""
        levels = {"ripple_db": self.ripple_db, "attenuation_db": self.attenuation_db}
        if self.passband:
            return levels
        if (
            self.family in Q_FAMILIES + MONOTONIC_FAMILIES
            and "ripple_db" not in self.model_fields_set
        ):
            levels["ripple_db"] = HALF_POWER_DB
        return {key: levels[key] for key in _LEVEL_KEYS.get(self.family, ())}

    def ideal(self) -> Zpk:
        """The filter before quantising, as scipy's zeros, poles and gain; for linear phase, one pass."""
        if self.structure == "linear-phase-iir":
            return self.linear_phase.one_pass.ideal()
        if self.cutoff:
            return self._from_cutoff().zpk
        designed = self.designed
        return designed.ideal.zpk if designed.ideal else signal.sos2zpk(designed.sos)

    def quantized(self) -> Reals:
        """The filter that the core applies, as scipy's second-order sections."""
        if self.structure == "linear-phase-iir":
            return self.linear_phase.sos
        return self.designed.made.transfer.sos()

    def plan(self) -> Any:
        self._check_below_nyquist("scenario.frequency", self.scenario.frequency)
        self._check_throughput(self.channels)
        try:
            if self.structure == "linear-phase-iir":
                frames = self.linear_phase.plan()
                self._check_throughput(frames.timing.interval)
                return frames
            plan = self._shared_plan() if self.architecture != "pipelined" else None
            return plan or self._pipelined_plan()
        except UnrealisableError as error:
            raise self._beyond_reach(error) from None

    @cached_property
    def linear_phase(self) -> LinearPhase:
        return LinearPhase(self)

    @cached_property
    def _network(self) -> NetworkPlan:
        made = self.designed.made
        return plan_network(made.sketch, made.transfer, self.input_bits, self.channels)

    def _shared_plan(self) -> NetworkPlan | None:
        shared = SharedTiming(self._network)
        clocks, small = shared.interval * self.channels, shared.words <= _MAX_STATE_WORDS
        if self.architecture == "shared":
            self._check_throughput(clocks)
            if not small:
                reason = f"they need {shared.words:,} words of state, past {_MAX_STATE_WORDS:,}"
                raise BadValueError("channels", self.channels, f"{reason}; expected fewer")
        return self._network if small and clocks * self.sample_rate <= self.clock else None

    def _pipelined_plan(self) -> IirPlan:
        ideal = self.designed.ideal
        if (
            ideal
            and self.structure == "lattice"
            and len(ideal.edges) == 1
            and not self.complementary
        ):
            plan: IirPlan = plan_lattice(ideal, self.designed.bits, self.input_bits, self.channels)
        else:
            plan = replace(self._network, shared=False)
        self._check_throughput(iir_timing(plan).interval * self.channels)
        return plan

    def _beyond_reach(self, error: UnrealisableError) -> InputError:
        key = next(
            k for k in ("cutoff", "passband", "coefficients") if getattr(self, k) is not None
        )
        advice = "wider bands further from 0 Hz and Nyquist, a lower sample_rate or a lower order"
        reason = f"this filter cannot be built: {error}; expected {advice}"
        return BadValueError(key, getattr(self, key), reason)

    @cached_property
    def designed(self) -> Designed:
        if self.complementary and self.structure == "biquad":
            raise BadValueError("complementary", True, 'only a lattice has one; expected "lattice"')
        if self.coefficients is not None:
            return self._given()
        if self.structure != "biquad":
            self._check_lattice()
        if self.cutoff:
            return self._quantised(self._from_cutoff())
        if (mask := self.mask) is None:
            raise InputError(
                "an iir needs order and cutoff, passband and stopband, or coefficients"
            )
        orders = range(1, _MAX_ORDER + 1, 1 if self.structure == "biquad" else 2)
        tried = [self.order] if self.order else orders
        ideals = (fit_mask(self.family, order, mask, self.gain == "dc") for order in tried)
        # An order that only just fits may leave no room for quantising; the next one must.
        refusal: InputError | None = None
        for ideal in filter(None, ideals):
            try:
                return self._quantised(ideal)
            except BadValueError as error:
                if refusal:
                    raise
                refusal = error
        limit = f"order {self.order}" if self.order else f"an order of up to {_MAX_ORDER}"
        raise refusal or InputError(
            f"no {self.family} filter of {limit} meets this mask; expected a wider transition, "
            'more ripple_db or less attenuation_db. The family "elliptic" needs the lowest order'
        )

    def _check_lattice(self) -> None:
        instead = 'or structure = "biquad"'
        if self.family not in LATTICE_FAMILIES:
            reason = "it is no sum of two real all-pass filters, so it has no lattice; expected"
            raise BadValueError(
                "family", self.family, f"{reason} {', '.join(LATTICE_FAMILIES)}, {instead}"
            )
        if self.order and self.order % 2 == 0:
            reason = f"a lattice needs an odd order; expected {self.order - 1} or {self.order + 1}"
            raise BadValueError("order", self.order, f"{reason}, {instead}")

    def _from_cutoff(self) -> Ideal:
        self._refuse_beside("cutoff", "passband", "stopband")
        cutoff, levels = self.cutoff or (), self.levels
        if self.order is None:
            raise InputError("order is required with cutoff; a mask finds the order itself")
        band = self.band or ("lowpass", "bandpass")[len(cutoff) - 1]
        if len(cutoff) != 1 + band.startswith("band") or sorted(set(cutoff)) != list(cutoff):
            edges = "two rising edges" if band.startswith("band") else "one edge"
            raise BadValueError("cutoff", cutoff, f"expected {edges} for a {band}")
        self._check_below_nyquist("cutoff", cutoff[-1])
        if self.family == "elliptic":
            self._check_levels()
        for key in ("ripple_db", "attenuation_db"):
            if key in self.model_fields_set and key not in levels:
                _log.warning("%s has no effect on a %s filter", key, self.family)
        analogue = prototype(
            self.family, self.order, levels.get("ripple_db", 1), self.attenuation_db
        )
        edges_warped = warp([edge / self.sample_rate for edge in cutoff])
        return Ideal(analogue, band, edges_warped, self.gain == "dc")

    def _given(self) -> Designed:
        self._refuse_beside("coefficients", *_DESIGN_KEYS, "ripple_db", "attenuation_db")
        if self.structure != "biquad":
            raise BadValueError("structure", self.structure, 'given coefficients need "biquad"')
        sos = given_sos(self.coefficients)
        transfer = cascade(sos)
        goal = Goal(transfer.response, transfer.poles, _TOLERANCE)
        peak = float(abs(transfer.response(goal.frequencies)).max())
        if not 1e-9 < peak < 1e6:
            raise InputError(f"coefficients has a peak gain of {peak:.3g}; expected 1e-9 to 1e6")
        return self._realise(None, sos, replace(goal, tolerance=_TOLERANCE * peak))

    def _quantised(self, ideal: Ideal) -> Designed:
        stopband = 10 ** (-self.levels.get("attenuation_db", 0) / 20)
        unity = ideal.centre if ideal.unity_at_dc else None
        goal = Goal.of_zpk(ideal.zpk, min(_TOLERANCE, stopband / 100), self.mask, unity)
        return self._realise(ideal, signal.zpk2sos(*ideal.zpk), goal)

    def _realise(self, ideal: Ideal | None, sos: Reals, goal: Goal) -> Designed:
        try:
            goal.check_poles()
            if ideal is None or self.structure == "biquad":
                build = partial(structures.biquads, *structures.quietest_order(sos))
            else:
                made = (
                    structures.lattice
                    if self.structure == "lattice"
                    else structures.modified_lattice
                )
                weights = branch_weights(ideal.band)[: 1 + self.complementary]
                build = partial(made, branch_gammas(ideal), weights)
            return Designed(ideal, sos, goal, *goal.shortest(build))
        except UnrealisableError as error:
            raise self._beyond_reach(error) from None
