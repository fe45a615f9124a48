"""Golden models, plants, benches, proofs and reports."""

from voltgate_design.exports import lazy_exports

__all__ = ["dft_outputs", "lattice_outputs"]

__getattr__ = lazy_exports(
    __name__, {"dft_outputs": "golden.dft", "lattice_outputs": "golden.lattice"}
)
