"""From bytes to typed tables: file formats, headers, column roles, dates, numbers and Nevada charts."""
