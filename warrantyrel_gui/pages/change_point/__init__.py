"""The Change point page: the explorer, and the paper's windows."""
