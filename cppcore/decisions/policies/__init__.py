"""Policies: the user's problem solved for each row, on a forecast and its errors."""
