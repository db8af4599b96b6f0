"""The WarrantyRel window."""
