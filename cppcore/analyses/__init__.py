"""What only pages need: comparisons, encodings, slices, sweeps and the reproduction."""
