"""What the machine offers: memory and threads."""
