"""The experiments on lossy multi-hop networks and on misplaced sensors."""
