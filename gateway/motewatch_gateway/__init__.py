"""Bytes from base stations in, a Redis stream of detections out."""
