"""Several failure modes that compete for each unit (Chochkov, 2008)."""
