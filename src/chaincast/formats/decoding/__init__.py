"""From bytes to text, cells, numbers, dates and quantities."""
