"""Decisions. Each has a module of its own, and draws on the curves of claims or on a fitted life."""
