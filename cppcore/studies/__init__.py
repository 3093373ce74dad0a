"""From samples to decisions, certificates and repeated experiments."""
