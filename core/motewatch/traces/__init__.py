"""Detections, and the files that hold them."""

from motewatch.tables import open_bytes
from motewatch.traces.reading import Trace, read_trace
from motewatch.traces.rows import MAX_TIME_SECONDS, Detection, OutageMark, Row, delivery_time
from motewatch.traces.scans import Delivery, deliveries, scan_end, scan_of
from motewatch.traces.times import parse_time
from motewatch.traces.writing import trace_lines, write_trace

__all__ = [
    "MAX_TIME_SECONDS",
    "Delivery",
    "Detection",
    "OutageMark",
    "Row",
    "Trace",
    "deliveries",
    "delivery_time",
    "open_bytes",
    "parse_time",
    "read_trace",
    "scan_end",
    "scan_of",
    "trace_lines",
    "write_trace",
]
