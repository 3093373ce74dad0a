"""One decision, chosen and certified, as the public `Solution`."""
