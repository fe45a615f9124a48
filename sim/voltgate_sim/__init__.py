"""Golden models, plants, benches, proofs and reports."""

from voltgate_design.exports import lazy_exports

__all__ = ["dft_outputs", "fir_outputs", "iir_outputs"]

__getattr__ = lazy_exports(
    __name__,
    {"dft_outputs": "golden.dft", "fir_outputs": "golden.fir", "iir_outputs": "golden.iir"},
)
