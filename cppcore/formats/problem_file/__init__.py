"""The problem file: read, written and edited."""
