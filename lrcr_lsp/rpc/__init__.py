"""The `lrcr/...` methods over JSON-RPC 2.0: one table, and three transports."""
