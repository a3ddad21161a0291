"""Track-aware fusion: each track's reports are fitted to the raw bits, given the others."""
