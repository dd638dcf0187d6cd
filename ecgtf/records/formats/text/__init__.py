"""Text files: their layout, headings, rows and clock."""
