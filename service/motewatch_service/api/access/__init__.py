"""Who may ask for what, and how much they may send. This stands in front of every route."""
