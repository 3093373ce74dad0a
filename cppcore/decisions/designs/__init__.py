"""Candidates from a Python function: listed designs, or a search within bounds."""
