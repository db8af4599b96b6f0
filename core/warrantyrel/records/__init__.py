"""The one check of a fleet's records. Every analysis works from the fleet that it gives."""
