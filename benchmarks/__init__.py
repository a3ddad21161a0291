"""Accuracy and speed, measured on simulated sites. `make bench` runs it all."""
