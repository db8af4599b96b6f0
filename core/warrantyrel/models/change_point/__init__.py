"""A failure rate that settles: early failures up to a change point, and a constant rate after it."""
