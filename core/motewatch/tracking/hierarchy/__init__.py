"""A field cut into regions that hand tracks to each other (Oh and Sastry's hierarchy).

    rows -> Dealer -> Order -> RegionTracker -> Part -> Joiner -> Update
                                  ^      |
                                  +-Note-+  to its neighbours, for the next scan

Each of the three is deterministic and can be saved. Importing this compiles no kernels.
"""

from motewatch.tracking.hierarchy.cut import Cut, cut_of
from motewatch.tracking.hierarchy.dealer import Deal, Dealer
from motewatch.tracking.hierarchy.joiner import Joined, Joiner
from motewatch.tracking.hierarchy.messages import Note, Order, Part
from motewatch.tracking.hierarchy.region import RegionTracker, create_region_tracker
from motewatch.tracking.hierarchy.tracker import CutTracker

__all__ = [
    "Cut",
    "CutTracker",
    "Deal",
    "Dealer",
    "Joined",
    "Joiner",
    "Note",
    "Order",
    "Part",
    "RegionTracker",
    "create_region_tracker",
    "cut_of",
]
