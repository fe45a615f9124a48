"""Amaranth cores for power converters. Each is built from the plan of a `voltgate_design` spec."""

from voltgate_design.exports import lazy_exports

__all__ = [
    "ActiveFilter",
    "AnpcInverter",
    "AnpcModulator",
    "ClassD",
    "CurrentLoop",
    "DftBank",
    "FirFilter",
    "FlyingPredictor",
    "GridPll",
    "IirFilter",
    "MidpointBalancer",
    "MultirateFilter",
    "NoiseShaper",
    "Pwm",
    "Supervisor",
    "export_verilog",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "MultirateFilter": "multirate",
        "NoiseShaper": "noise_shaper",
        "ClassD": "class_d",
        "ActiveFilter": "active_filter",
        "AnpcModulator": "anpc_modulator",
        "AnpcInverter": "anpc_inverter",
        "CurrentLoop": "current_loop",
        "FirFilter": "fir",
        "FlyingPredictor": "flying_balance",
        "GridPll": "pll",
        "MidpointBalancer": "midpoint",
        "Supervisor": "supervisor",
        "DftBank": "dft",
        "IirFilter": "iir",
        "Pwm": "pwm",
        "export_verilog": "verilog",
    },
)
