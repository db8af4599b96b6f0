"""The habits of firms' exports. Each has one recogniser, which leaves a table alone unless it finds that habit."""
