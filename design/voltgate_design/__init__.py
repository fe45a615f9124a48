"""Specs and plans: from what an engineer asks for to the integers that hardware needs."""

from .exports import lazy_exports

__all__ = [
    "ActiveFilterSpec",
    "AnpcInverterSpec",
    "AnpcModulatorSpec",
    "ClassDSpec",
    "CrossoverSpec",
    "DecimatorSpec",
    "DftSpec",
    "FilterBankSpec",
    "FirSpec",
    "IirSpec",
    "InputError",
    "InterpolatorSpec",
    "NoiseShaperSpec",
    "PllSpec",
    "PwmSpec",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "InterpolatorSpec": "multirate",
        "DecimatorSpec": "multirate",
        "FilterBankSpec": "multirate",
        "CrossoverSpec": "crossover",
        "NoiseShaperSpec": "noise_shaper",
        "ClassDSpec": "class_d",
        "ActiveFilterSpec": "active_filter",
        "AnpcModulatorSpec": "anpc_modulator",
        "AnpcInverterSpec": "anpc_inverter",
        "PllSpec": "pll",
        "DftSpec": "dft",
        "FirSpec": "fir",
        "IirSpec": "iir",
        "InputError": "errors",
        "PwmSpec": "pwm",
    },
)
