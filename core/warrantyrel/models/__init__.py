"""The analyses: each takes a Fleet and its settings, and gives a Result. `catalogue` lists them."""
