"""From tables to one Fleet of claims, survivors and usage rates, with an account of every row."""
