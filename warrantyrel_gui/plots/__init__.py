"""Plots. They draw what the core computed, and hold no statistics."""
