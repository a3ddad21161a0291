"""The memory that the kernels work on. Units are metres and seconds."""

from typing import NamedTuple

from motewatch.tracking.kernels import Array, Record, fields

MAX_TARGETS = 1000
MAX_FIXES = 256  # held for each target; older ones are summed up, so a long leg costs no more
MAX_TURNS = 5  # that a path holds open to revision
MAX_PIECES = 16  # of an arc
BEAM_WIDTH = 12
GRID = 16  # candidates along each side of the box that holds a patch
CANDIDATES = GRID * GRID
# However good the site file says the sensors are, one wrong bit must not rule a place out.
LEAST_P_MISS, LEAST_P_FALSE = 0.003, 0.002

# A sensor's state is a sum of these. One with any flag above ON is no evidence.
OFF, ON = 0, 1
DOWN = 2  # out of reach
DOUBTED = 4  # it contradicts a well-known position, and has not changed since
FLIPPING = 8  # it changes at the instant in hand
FAULTY = 16  # the site file says so

# `spacing` is the mean distance between circles along a line that passes near the sensor.
DISK = fields(
    x="f8", y="f8", radius="f8", inner="f8", p_detect="f8", p_false="f8", error="f8", spacing="f8"
)

# Where a target was at one time: a Gaussian whose long axis is (`ux`, `uy`). With a `sensor`, the
# target was on that circle, no farther round from (`x`, `y`) than the angle of `cos_half`.
FIX = fields(
    time="f8",
    x="f8",
    y="f8",
    ux="f8",
    uy="f8",
    along="f8",  # variances
    across="f8",
    cos_half="f8",
    sensor="i4",
    bit_count="i4",
)

# A place where a path starts or turns.
TIME, X, Y, VARIANCE = range(4)

# One account of where a target turned, with the Kalman filter of its latest leg.
HYPOTHESIS = fields(
    score="f8",
    mean=("f8", 4),  # x, y, vx, vy
    covariance=("f8", (4, 4)),
    noise="f8",  # the variance of a crossing's distance from its circle
    misfits="i8",  # fixes in a row that it could not explain
    turn_count="i8",
    turns=("f8", (MAX_TURNS, 4)),
)

TARGET = fields(
    id="i8",  # 0 marks a free slot
    confirmed="?",
    present="?",
    anchored="?",  # its start is final, and `anchor` is its last final vertex
    resting="?",  # no sensor has changed for it since `patch` was drawn
    home="i8",  # a sensor whose neighbours hold all that can see it
    born="f8",
    time="f8",  # of its last fix
    seen="f8",  # when it was last known to be there
    final_time="f8",
    x="f8",  # where it last was, to within `spread`
    y="f8",
    spread="f8",
    place_x="f8",  # a point near there that agrees with every sensor
    place_y="f8",
    evidence="f8",  # the log odds that it is real
    twin_scans="i8",  # in a row spent at the place of an older target
    fix_count="i8",
    hypothesis_count="i8",
    best="i8",
    anchor=("f8", 4),
    # What fixes no longer held say of the velocity that leaves the anchor: xx, xy, yy, x, y.
    summed=("f8", 5),
)

MODEL = fields(
    period="f8",
    max_speed="f8",
    p_miss="f8",  # the chance that a detection is lost, beyond what the site file says
    p_false="f8",  # the least chance of a false alarm
    rate_counts=("f8", 4),  # misses, their trials, false alarms, their trials
    all_crossings="?",  # publish a point for each crossing, not only the vertices
    unsure_until="f8",  # after an outage, a silent sensor may have come on unheard
    random="u8",
    slots="i8",  # no target has a slot past these
    last_id="i8",
    row_count="i8",
    other_count="i8",
    piece_count="i8",
    support="i8",  # active sensors that cover the patch last drawn
    patch_evidence="f8",  # its log likelihood ratio against no target
    impossible_share="f8",  # of the latest signatures
)

# What `Scene.news` counts: impossible signatures, input over a limit, targets that share sensors,
# and signs that the sensors do not suit the tracker.
IMPOSSIBLE, DROPPED, MERGES, UNSUITED = range(4)

# A row of `Scene.rows` is a target's id, a kind, and then time, x, y, vx, vy and sigma. Each
# target's rows close with one of the last four kinds, which has the confidence in place of a time.
FINAL, OPEN, TENTATIVE, CONFIRMED, ENDED, WITHDRAWN = range(6)
ROW_WIDTH = 8


class Scene(NamedTuple):
    """Sensor i's neighbours, itself included, are `neighbours[starts[i] : starts[i + 1]]`."""

    model: Record
    disks: Array
    starts: Array
    neighbours: Array
    states: Array
    targets: Array
    beams: Array  # (target, hypothesis)
    fixes: Array  # (target, fix); the one past MAX_FIXES is the patch last drawn for it
    bits: Array  # (target, fix, bit): 2 * sensor + value, for the sensors with an edge nearby
    rows: Array
    news: Array
    others: Array  # (target, 3): x, y and spread of the targets near the one in hand
    pieces: Array  # (piece, 4): the unit vectors to the ends of each, anticlockwise
    candidates: Array  # (3, candidate): x, y and log weight
    work: Array
