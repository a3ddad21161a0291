"""Tracks the runs of a site. Time comes from the detections stream, never from the wall clock."""
