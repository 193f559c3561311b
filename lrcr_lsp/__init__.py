"""The language server and the headless server."""
