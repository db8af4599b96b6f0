"""One page for each step. Pages are thin: settings go to the document, and results are shown."""
