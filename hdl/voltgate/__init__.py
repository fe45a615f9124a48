"""Amaranth cores for power converters. Each is built from the plan of a `voltgate_design` spec."""

from voltgate_design.exports import lazy_exports

__all__ = ["AnpcModulator", "DftBank", "LatticeFilter", "Pwm", "export_verilog"]

__getattr__ = lazy_exports(
    __name__,
    {
        "AnpcModulator": "anpc_modulator",
        "DftBank": "dft",
        "LatticeFilter": "lattice",
        "Pwm": "pwm",
        "export_verilog": "verilog",
    },
)
