"""What makes candidates for certification, from the optimisation samples alone."""
