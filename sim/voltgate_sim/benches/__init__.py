"""Benches: stimulus for a core, and the comparison with its golden model."""
