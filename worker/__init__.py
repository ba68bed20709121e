"""The Celery application. Internal: start it with `flexclear worker`."""
