"""What a recording holds: harmonics, noise and power."""
