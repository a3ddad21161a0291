"""Geyik and Szymanski, "Multi-Target Tracking and Identification by a Vector of Sensors"."""
