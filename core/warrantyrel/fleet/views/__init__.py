"""What each analysis takes from a Fleet. Every view is a pure function of one, and reads no file."""
