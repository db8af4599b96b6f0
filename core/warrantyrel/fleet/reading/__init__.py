"""From tables to a Fleet, in steps that each take frozen tables and return frozen tables."""
