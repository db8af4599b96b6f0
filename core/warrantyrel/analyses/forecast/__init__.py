"""From a fit and its fleet to the claims and costs to come, a back-test, and a monitor of lots."""
