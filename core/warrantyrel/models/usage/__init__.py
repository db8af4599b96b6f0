"""Life in hours, kilometres or cycles, when only the units that failed report their usage."""
