"""The cheapest decision under some limits, by a sequence of cone programs."""
