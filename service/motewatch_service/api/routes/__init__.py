"""The routes under /api/v1/sites. Each module has a `router`."""
