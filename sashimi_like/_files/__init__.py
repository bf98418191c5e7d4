"""Text, tables and columns, in and out."""
