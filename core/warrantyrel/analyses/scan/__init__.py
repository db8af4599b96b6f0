"""The search for problems: codes that claim more in some units, some builds or some months."""
