"""The JSON routes under /api/v1. The routes are public; these Python names are not."""
