"""The records that the kernels share. Lengths are metres; times are counted in scans."""

from motewatch.tracking.kernels import fields

NONE = -1
MAX_LINKS = 24
# No past earns a track more than these log odds, so that they stay of modest size.
MAX_PAST_SCORE = 50.0

# A position report in the window, with its place in the partition into tracks.
NODE = fields(
    scan="i8",
    x="f8",
    y="f8",
    variance="f8",  # of x and of y
    next="i4",
    previous="i4",
    track="i4",  # the index of its track's first node, or NONE for a false alarm
    used="?",
    frozen="?",  # it has left the window, and stands for all of its track's past
    later_count="i2",
    earlier_count="i2",
    # Terms of the log posterior. `weight`, `birth` and `p_end` are given; the rest follow.
    weight="f8",  # log(p_d / false alarm density)
    birth="f8",  # log density of targets appearing here in one scan
    p_end="f8",  # chance per scan that a target last seen here has gone
    since="f8",  # log chance of going on unseen from here to the newest scan
    gain="f8",  # a link i -> j scores i.since + j.gain + the innovation's log density
    ending="f8",  # log chance of no later report: gone, or present and missed
    # The same three as plain factors, for proposals.
    reach="f8",
    odds="f8",
    stop="f8",
    # The Kalman filter after this report, and the score of all that follows it in its track.
    fx="f8",
    fy="f8",
    fvx="f8",
    fvy="f8",
    pp="f8",
    pv="f8",
    vv="f8",
    rest="f8",
    # The best partition seen, and the bookkeeping that compares it with the present one.
    kept_score="f8",
    group_gain="f8",
    kept_next="i4",
    group="i4",
    doubt="f4",  # how recently a rival association came close, from 0 to 1
    turns="i4",  # how many entries it has in the list of anchors
    same_cell="i4",  # the next node in its bucket of the spatial hash
    later=("i4", MAX_LINKS),  # the nodes that may follow it in a track
    earlier=("i4", MAX_LINKS),
)

# What the smoother and the publisher know of the node with the same index.
FIT = fields(
    # The report as a factor exp(-d' L d / 2 + h' d), with d the offset from (ox, oy).
    ox="f8",
    oy="f8",
    lxx="f8",
    lxy="f8",
    lyy="f8",
    hx="f8",
    hy="f8",
    # The smoothed velocity and the chance of a manoeuvre, which shape the next step's noise.
    vx="f8",
    vy="f8",
    manoeuvre="f8",
    visible="?",  # a track is published from its first visible node to its last
    doubt="f8",  # variance of errors that all its neighbours share, so that smoothing leaves them
    coasts="?",  # if it is its track's last, the target is likely still present
    score="f8",  # log odds that its track is a target
    past_score="f8",  # the part of that earned up to here
    name="i8",  # the id of the track that held it when last published, or 0
    time="f8",  # the report's own time in seconds
    # The filter's state, if it is frozen or its track's last.
    mean=("f8", 4),
    covariance=("f8", (4, 4)),
)

MODEL = fields(
    random="u8",
    newest="i8",
    period="f8",  # seconds
    window="i8",
    max_gap="i8",  # the longest link, in scans that have data
    max_step="f8",  # the top speed times the period
    p_detect="f8",
    p_survive="f8",
    patience="f8",  # log bonus for reaching the newest scan, which keeps unproven tracks open
    position_variance="f8",  # of a new target around its first report's origin, along each axis
    velocity_variance="f8",
    # Variance added to the velocity in one scan, along and across the heading, and in a manoeuvre.
    noise_along="f8",
    noise_across="f8",
    noise_manoeuvre="f8",
    p_manoeuvre="f8",
    noise_floor="f8",
    motion_steps="f8",  # the weight of what has been learned of these, in steps of tracks
    spare_count="i8",  # unused nodes on the stack of spares
    refused_links="i8",
)
