"""The Morlet Spectral Transformer."""
