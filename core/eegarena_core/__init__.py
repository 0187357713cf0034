"""Competition rules and their records. Internal: use the HTTP API or the command line."""
