"""The networks of braindecode, as encoders that the platform trains."""
