"""Text tables: their notes, headers, separators, markers and uneven rows."""
