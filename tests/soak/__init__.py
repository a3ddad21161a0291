"""The fault soak: real processes under load, with faults drawn from a seed. Run by `make soak`."""
