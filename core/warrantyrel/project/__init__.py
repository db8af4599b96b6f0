"""A whole analysis: its tables and settings, the file that keeps them, its refresh, and its findings."""
