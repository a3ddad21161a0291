"""The default matching: it learns the traffic, and revises its recent choices."""
