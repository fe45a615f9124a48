"""Specs and plans: from what an engineer asks for to the integers that hardware needs."""

from .exports import lazy_exports

__all__ = [
    "ActiveFilterSpec",
    "AnpcInverterSpec",
    "AnpcModulatorSpec",
    "DftSpec",
    "FirSpec",
    "IirSpec",
    "InputError",
    "PllSpec",
    "PwmSpec",
]

__getattr__ = lazy_exports(
    __name__,
    {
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
