"""The result: numbers with their errors, and warnings in words."""
