"""What contestants import."""
