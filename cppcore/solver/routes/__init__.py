"""The ways to choose which samples to keep."""
