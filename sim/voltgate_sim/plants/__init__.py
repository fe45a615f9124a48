"""Switch-level models of the power stages."""
