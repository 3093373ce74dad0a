"""Where rows come from: laws, tables, splits, time order and divergences."""
