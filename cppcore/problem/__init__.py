"""Problem files, their formulas and their randomness."""
