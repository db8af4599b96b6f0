"""The Data page: how each table was read, what the fleet looks like, and the account of its rows."""
