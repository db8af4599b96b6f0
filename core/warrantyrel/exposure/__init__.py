"""Time in service and claims, added up by lot, age and month, for every analysis that takes all claims."""
