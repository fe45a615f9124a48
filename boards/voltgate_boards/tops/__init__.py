"""For each kind of design, a demonstration that a person with a board can observe."""
