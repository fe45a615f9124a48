"""Golden models, plants, benches, proofs and reports."""

from voltgate_design.exports import lazy_exports

__all__ = ["dft_outputs", "fir_outputs", "iir_outputs", "multirate_outputs", "shaper_outputs"]

__getattr__ = lazy_exports(
    __name__,
    {
        "multirate_outputs": "golden.multirate",
        "shaper_outputs": "golden.noise_shaper",
        "dft_outputs": "golden.dft",
        "fir_outputs": "golden.fir",
        "iir_outputs": "golden.iir",
    },
)
