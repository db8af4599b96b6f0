"""Controls that know nothing of the document."""
