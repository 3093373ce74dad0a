"""The same experiment, in time order."""
