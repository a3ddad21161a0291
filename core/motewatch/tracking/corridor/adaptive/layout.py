"""The records that the adaptive tracker's kernels work on.

A node is a crossing, and a link says that two crossings are one target's, in succession. A pace
is the logarithm of seconds per metre. A `way` is 0 forward and 1 backward.
"""

import numpy as np

from motewatch.tracking.corridor.crossings import MAX_CROSSINGS_PER_SCAN
from motewatch.tracking.corridor.publishing import HEAD_COLUMNS, POINT_COLUMNS, TRACK_COLUMNS
from motewatch.tracking.kernels import fields

NONE = -1
MAX_LINKS = 12  # into a node, and out of it
MAX_OPEN_NODES = 16_384
MAX_NODES = MAX_OPEN_NODES + MAX_CROSSINGS_PER_SCAN

# One array takes the rows of `Changes`: first tracks, then points, then heads.
POINTS_AT = MAX_NODES * TRACK_COLUMNS
HEADS_AT = POINTS_AT + MAX_NODES * POINT_COLUMNS
ROWS_LENGTH = HEADS_AT + MAX_NODES * HEAD_COLUMNS

# Changes of pace are binned on z / (|z| + CHANGE_SCALE), which is finest near zero.
BINS = 128
CHANGE_SCALE = 0.2
PACE_STEP = 0.05
CUES = 4  # to a target's next pace
FIRST_SURVEY, LAST_SURVEY = 64, 1000  # in crossings since the start

_INT, _REAL, _FLAG = np.int32, np.float64, np.bool_

SENSOR = fields(
    x=_REAL,
    y=_REAL,
    along=_REAL,
    course=(_REAL, 2),  # `along`, with each gap stretched by how slowly it is walked each way
    miss=_REAL,
    false_rate=_REAL,  # per second
    down_at=_REAL,  # the latest outage
    up_at=_REAL,
    heard_at=_REAL,
    # What settled tracks have shown
    passes=_REAL,
    misses=_REAL,
    false_count=_REAL,
    slowing=(_REAL, 2),  # the sum of the changes of pace here
    slowing_count=(_REAL, 2),
    silent_passes=_INT,
    patience=_INT,  # how many silent passes in a row show it dead
    newest=_INT,  # open node
    faulty=_FLAG,  # by the site file
    dead=_FLAG,
)

NODE = fields(
    time=_REAL,
    birth=(_REAL, 2),  # the rate at which targets are first seen here
    waiting=(_REAL, 2),  # the chance that such a target has not been seen again yet
    supply=(_REAL, 2),  # the weight of all its pasts, over `total`
    soonest=_REAL,  # the seconds per metre between which its next gap is likely to take
    latest=_REAL,
    total=_REAL,  # the weight of all its explanations
    pending=_REAL,  # the chance that its target's next crossing is still to come
    weighed_at=_REAL,
    # Its target's next gap: how far that is known, and the pace and surprise weighted by that
    known=(_REAL, 2),
    known_pace=(_REAL, 2),
    known_surprise=(_REAL, 2),
    # The same, averaged over those who crossed its sensor just before it
    nearby=(_REAL, 2),
    nearby_pace=(_REAL, 2),
    nearby_surprise=(_REAL, 2),
    serial=np.int64,
    track=np.int64,  # the serial of its track's first node, once the node before it is final
    shown_track=np.int64,
    shown_neighbour=np.int64,  # the node that gave it its published speed
    shown_round=np.int64,
    ins=(_INT, MAX_LINKS),
    outs=(_INT, MAX_LINKS),
    in_count=_INT,
    out_count=_INT,
    sensor=_INT,
    earlier=_INT,  # in the list of all nodes; `later` also chains the free ones
    later=_INT,
    older=_INT,  # in its sensor's list of open nodes
    newer=_INT,
    sure_link=_INT,  # a link out of it that is all but certain
    sure_next=_INT,  # and that link's target and way
    sure_way=_INT,
    entry=_INT,  # the chosen link into it
    next=_INT,  # the chosen node after it
    way=_INT,  # NONE for a false crossing
    shown_count=_INT,  # of its track's points, if it is the first that is not final
    stale=_FLAG,
    bound=_FLAG,  # `entry` is settled
    settled=_FLAG,  # and so is `next`
    shown_first=_FLAG,
    shown_moving=_FLAG,
    shown_sure=_FLAG,
)

LINK = fields(
    forward=_REAL,  # the message to its target
    backward=_REAL,  # the message to its source
    weight=_REAL,
    pace=_REAL,
    usual=_REAL,  # a running mean of the paces before it
    expected=_REAL,  # the pace after it
    spread=_REAL,  # its share of the variance of a change of pace
    waiting=_REAL,  # the chance that the next crossing is still to come
    speed=_REAL,
    leaving=_REAL,  # the chance that there is none
    scratch=_REAL,
    source=_INT,
    target=_INT,
    way=_INT,
    skips=_INT,  # 1 if it passes over any sensor
)

MODEL = fields(
    # Fitted by `learning`
    change_density=(_REAL, (2, BINS)),  # between neighbouring sensors, and over skipped ones
    change_tail=(_REAL, (2, BINS)),
    pace_density=(_REAL, BINS),
    pace_tail=(_REAL, BINS),
    entry_rate=(_REAL, 2),
    side_rate=(_REAL, 2),  # of entries at any one sensor on the way
    p_vanish=_REAL,
    pulls=(_REAL, CUES),  # the weight of each cue to the next pace
    mean_pace=_REAL,
    pace_sigma=_REAL,
    change_sigma=_REAL,
    least_pace=_REAL,
    company_seconds=_REAL,  # within which two targets move alike
    gap=_REAL,  # the median
    lag=_REAL,  # seconds for which a crossing stays open
    step=_REAL,  # seconds between rounds of messages
    # What settled tracks have shown
    changes=(_REAL, (2, BINS)),
    paces=(_REAL, BINS),
    moments=(_REAL, (CUES, CUES + 1)),  # the normal equations for `pulls`
    entries=(_REAL, 2),
    side_entries=_REAL,
    vanished=_REAL,
    followed=_REAL,
    seconds=_REAL,
    unlearned=np.int64,  # crossings settled since the last fit
    fit_after=np.int64,
    survey_at=np.int64,  # the count of crossings at which to look for a common pace
    surveyed_pace=_REAL,
    surveyed_rate=(_REAL, 2),
    # The window
    now=_REAL,
    stepped_at=_REAL,
    settled_until=_REAL,
    serial=np.int64,
    round=np.int64,
    first=_INT,
    first_open=_INT,
    last=_INT,
    free=_INT,
    used=_INT,
    open_count=_INT,
    tracks_end=_INT,  # of the rows written so far
    points_end=_INT,
    heads_end=_INT,
    surveyed=_FLAG,
    outdated=_FLAG,  # the links were made under a pace that has proved wrong
    changed=_FLAG,
    crowded=_FLAG,
    health_changed=_FLAG,
)
