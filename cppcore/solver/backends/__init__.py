"""A program on given samples, in the form that each solver takes."""
