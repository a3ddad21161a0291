"""Other trackers on the same position reports, each in a virtual environment of its own."""
