"""The same experiment, repeated."""
