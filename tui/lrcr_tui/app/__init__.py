"""The terminal UI. `explorer` and what it imports drive the session and know nothing of Textual."""
