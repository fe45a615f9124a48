"""The table of kinds. Entries are names, so that a command imports only the kind that it needs."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from voltgate_design.errors import BadValueError, InputError, suggest


@dataclass(frozen=True)
class Kind:
    summary: str
    spec: str
    flow: str
    demo: str

    def make_spec(self, keys: dict[str, Any]) -> Any:
        return resolve_name(f"voltgate_design.{self.spec}")(**keys)

    def make_flow(self, spec: Any) -> Any:
        return resolve_name(f"voltgate_sim.kinds.{self.flow}")(spec)

    def make_demo(self, flow: Any, board: Any) -> Any:
        return resolve_name(f"voltgate_boards.tops.{self.demo}")(flow, board)


KINDS = {
    "pwm": Kind(
        "Half bridges with dead time, minimum pulse and trip",
        "pwm:PwmSpec",
        "pwm:PwmFlow",
        "modulator_tops:PwmDemo",
    ),
    "anpc-modulator": Kind(
        "Gates of the seven-switch five-level ANPC leg",
        "anpc_modulator:AnpcModulatorSpec",
        "anpc_modulator:AnpcModulatorFlow",
        "modulator_tops:AnpcModulatorDemo",
    ),
    "anpc-inverter": Kind(
        "A whole grid-tied controller for that leg",
        "anpc_inverter:AnpcInverterSpec",
        "anpc_inverter:AnpcInverterFlow",
        "converter_tops:InverterTop",
    ),
    "active-filter": Kind(
        "A three-phase shunt active power filter",
        "active_filter:ActiveFilterSpec",
        "active_filter:ActiveFilterFlow",
        "converter_tops:ActiveFilterTop",
    ),
    "pll": Kind("Sampling locked to the grid", "pll:PllSpec", "pll:PllFlow", "pll_demo:PllDemo"),
    "iir": Kind(
        "Recursive filters: biquads and wave digital lattices",
        "iir:IirSpec",
        "linear_phase:iir_flow",
        "stream_demos:FilterDemo",
    ),
    "fir": Kind(
        "FIR filters, with rounded or optimal taps",
        "fir:FirSpec",
        "fir:FirFlow",
        "stream_demos:FilterDemo",
    ),
    "dft": Kind(
        "Moving DFT, sliding DFT and sliding Goertzel bins",
        "dft:DftSpec",
        "dft:DftFlow",
        "stream_demos:DftDemo",
    ),
    "interpolator": Kind(
        "Raises a sample rate, by lattice or FIR stages",
        "multirate:InterpolatorSpec",
        "multirate:InterpolatorFlow",
        "stream_demos:MultirateDemo",
    ),
    "decimator": Kind(
        "Lowers one",
        "multirate:DecimatorSpec",
        "multirate:DecimatorFlow",
        "stream_demos:MultirateDemo",
    ),
    "filter-bank": Kind(
        "Two-band lattice analysis and synthesis",
        "multirate:FilterBankSpec",
        "multirate:FilterBankFlow",
        "stream_demos:MultirateDemo",
    ),
    "crossover": Kind(
        "Two or three loudspeaker ways",
        "crossover:CrossoverSpec",
        "crossover:CrossoverFlow",
        "stream_demos:MultirateDemo",
    ),
    "noise-shaper": Kind(
        "Rounding with its noise moved out of a band",
        "noise_shaper:NoiseShaperSpec",
        "noise_shaper:NoiseShaperFlow",
        "stream_demos:MultirateDemo",
    ),
    "class-d": Kind(
        "A digital amplifier, from I2S to the gates",
        "class_d:ClassDSpec",
        "class_d:ClassDFlow",
        "amplifier_top:AmplifierTop",
    ),
}


def kind_of(keys: dict[str, Any]) -> Kind:
    if "kind" not in keys:
        raise InputError(f"kind is required. Accepted: {', '.join(KINDS)}")
    name = str(keys["kind"]).strip().lower()
    if name not in KINDS:
        raise BadValueError("kind", keys["kind"], f"unknown kind; {suggest(name, KINDS)}")
    return KINDS[name]
