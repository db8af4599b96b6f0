"""Regression of the life, or of the claim rate, on several of the units' columns at once."""
