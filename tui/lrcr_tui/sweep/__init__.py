"""What `lrcr sweep` reads from its arguments, and what it prints."""
