"""A problem, typeset."""
