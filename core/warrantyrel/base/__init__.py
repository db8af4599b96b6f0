"""What every layer shares: errors, cautions, progress, settings and the wording of numbers."""
