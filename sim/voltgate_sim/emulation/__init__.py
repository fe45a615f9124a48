"""A board's top level, run through its pins with what is wired to them."""
