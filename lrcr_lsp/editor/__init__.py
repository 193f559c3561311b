"""The language server. `solver` runs in a worker process, and never imports pygls."""
