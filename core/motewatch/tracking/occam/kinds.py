"""The kinds of event that reach OccamTrack's kernel."""

FELL, ROSE = 0, 1
LINK_DOWN, LINK_UP = 2, 4
# Added to FELL or ROSE when a sensor's new value is no crossing at the event's time.
INITIAL = 8  # it is the sensor's state as the input starts
OVERDUE = 16  # it came too late to take its place in order
