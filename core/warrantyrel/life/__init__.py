"""Life distributions and everything about fitting one to censored data. Knows nothing of warranties."""
