"""How the product is doing: all its claims and their cost, by age, by lot, by group and by code."""
