"""Claims with missing fields, and only counts of production (Qiu, Nordman and Vardeman, 2014)."""
