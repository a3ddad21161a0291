"""The graph tracker: its accuracy, its speed, and the experiments of its paper."""
