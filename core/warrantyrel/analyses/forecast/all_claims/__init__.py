"""The forecast of all claims: by their rates, or by several methods that are weighed in back-tests."""
