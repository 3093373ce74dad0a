"""Data tables: reading files as people save them."""
