from motewatch.traces.scratch import Scratch as Spool

__all__ = ["Spool"]
