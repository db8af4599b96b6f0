"""Predicting a new product from its first months and an older product of its family."""
