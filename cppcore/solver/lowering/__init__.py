"""From formulas and samples to a scaled program, and what can be proved about it."""
