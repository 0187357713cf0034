"""Sandboxes, and the Celery tasks that run submissions in them. Internal."""
