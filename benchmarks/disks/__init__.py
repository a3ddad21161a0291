"""The experiments of Shrivastava et al., "Target Tracking with Binary Proximity Sensors"."""
