"""One package, or one module, for each kind of analysis. None imports another."""
