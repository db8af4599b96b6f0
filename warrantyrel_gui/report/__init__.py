"""The report as pages, for the preview and the PDF alike."""
