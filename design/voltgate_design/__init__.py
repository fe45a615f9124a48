"""Specs and plans: from what an engineer asks for to the integers that hardware needs."""

from .exports import lazy_exports

__all__ = ["AnpcModulatorSpec", "DftSpec", "IirSpec", "InputError", "PwmSpec"]

__getattr__ = lazy_exports(
    __name__,
    {
        "AnpcModulatorSpec": "anpc_modulator",
        "DftSpec": "dft",
        "IirSpec": "iir",
        "InputError": "errors",
        "PwmSpec": "pwm",
    },
)
