"""Every REST reply and feed message. The dashboard's types are generated from these.

Units are metres and seconds. Times are Unix seconds, except that a replay keeps its trace's.
"""
