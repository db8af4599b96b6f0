"""What happened to a product in the field: `reading` makes a Fleet from tables, and `views` look at it."""
