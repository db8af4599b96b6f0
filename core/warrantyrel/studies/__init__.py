"""What a kind of analysis supplies, what a study of it is, and the context in which it is worked out."""
