"""The one Answer that every analysis gives, and its writers: text, JSON, DataFrames and a workbook."""
