"""The records of track-aware fusion. Lengths are metres; times are counted in scans."""

from typing import NamedTuple

from motewatch.site.model import Fault
from motewatch.tracking.kernels import Array, Record, fields

HISTORY_SCANS = 3
CONTEXTS = 2**HISTORY_SCANS  # a sensor's last few bits, the newest lowest
RANGE_CHOICES, DEAD_CHOICE = 32, 0
MAX_NEARBY = 96
MAX_NEIGHBOURS = 8
MAX_AGE = 128
POINTS = 64
FINE_POINTS = 512  # where strengths narrow a place down
CLUMP_OVERLAP = 3  # with this many sensors in range, a target fires a clump of them

UNCOVERED, COVERED = 0, 1
SOUND, DEAD, STUCK = range(3)
FAULTS: tuple[Fault | None, ...] = (None, "dead", "stuck")

Gaussian = tuple[float, float, float, float, float]  # x, y, and covariance xx, xy, yy

# The law of strengths. A strength z stands for the distance r = exp(OFFSET + SLOPE log z), or with
# z for log z if LINEAR. Its errors are SPREAD r and BLUR, and a share WILD of them say nothing.
LINEAR, OFFSET, SLOPE, SPREAD, BLUR, WILD = range(6)

SENSOR = fields(
    x="f8",
    y="f8",
    radius="f4",  # as the site has it; for a polygon, that of a disk with the same area
    outreach="f4",  # how far a polygon's corners lie beyond that
    first_corner="i4",
    corner_count="i4",
    # What has been learned. Coverage falls from 1 to 0 over `fade`, centred on `range`.
    range="f4",
    fade="f4",
    range_variance="f4",
    alive="f4",
    alone="f4",  # scans of the present run of detections that no target accounts for
    stir="f4",  # recent detections among its neighbours that no target accounts for
    fault="i1",
    told_fault="i1",
    taught="?",  # its range's likelihood has changed since its range was last worked out
    guarded="?",  # no target can be in its range without being in another's
    neighbour_count="i4",
    neighbour=("i4", MAX_NEIGHBOURS),
    stated=("f4", (2, 2)),  # its stated chances over the site's mean, [covered, newest bit]
    seen=("f4", (2, CONTEXTS)),
    fired=("f4", (2, CONTEXTS)),
    range_likelihood=("f4", RANGE_CHOICES),
)

# One square of the spatial index.
CELL = fields(
    overlap="f4",  # sensors in range of its centre
    inland="?",  # on a patchy site: sensors are all around it, however few are in range
    usual_births="f4",  # starting guesses, per scan
    usual_p_end="f4",
    births="f4",  # what has been seen
    visits="f4",
    endings="f4",
    count="i4",
    nearby=("i4", MAX_NEARBY),  # nearest first
    distance=("f4", MAX_NEARBY),
)

# What the fusion knows of the window's node with the same index.
LOOK = fields(
    log_scale="f8",  # makes the node's Gaussian factor a likelihood ratio against no target
    presence="f8",  # chance that its target exists in this scan
    x="f8",  # its smoothed position
    y="f8",
    sxx="f8",
    sxy="f8",
    syy="f8",
    fitted_x="f8",  # where the bits and the cavity put it when its report was last fitted
    fitted_y="f8",
    fitted_variance="f8",
    before=("f8", 6),  # the factor and `log_scale` before that fit
    log_end="f8",  # log chances that its target ends here, and that it does not
    log_go_on="f8",
    overlap="f4",  # live sensors in range
    shared="f4",  # the share of those that other targets cover too
    inland="?",  # in such a cell, and likely to come out of it
    fresh="?",  # never fitted yet
    due="?",  # to be refitted
    hidden="?",  # from the sampler
    relinked="?",  # by the sampler
    birth="f8",
    old_next="i4",
    old_previous="i4",
    told="f8",  # the presence that its sensors last heard of
    count="i4",  # of its contacts
)

# A sensor near a node. Each node has a row of MAX_NEARBY, kept apart so that looks stay compact.
CONTACT = fields(
    sensor="i4",
    cover="f4",  # chance that the target, if present, covers the sensor
    lift="f4",  # how much likelier the sensor's bit is if it does
    message="f4",  # chance that it covers the sensor, leaving that bit aside
    match="f4",  # how much likelier than by chance it makes the sensor's strength, less 1
)

FIELD = fields(
    radius="f8",  # of the typical sensor
    overlap="f8",  # typical sensors in range of a point
    outreach="f8",  # the farthest that any sensor reaches
    swift="?",  # a target may cross a sensor's whole range between two scans
    cell_size="f8",
    origin_x="f8",
    origin_y="f8",
    # Up to this scan, just after the start or an outage, targets may be found anywhere.
    blind_until="i8",
    standing_density="f8",  # log density of such targets
    watched_scans="f8",
    births="f8",
    usual_births="f8",
    first_seed="i8",
    learned_until="i8",
    has_news="?",  # some sensor's fault has changed
    # The site as a whole: chances of firing, and the counts behind them.
    stated=("f8", (2, 2)),
    chance=("f8", (2, CONTEXTS)),
    seen=("f8", (2, CONTEXTS)),
    fired=("f8", (2, CONTEXTS)),
    softness="f8",  # the width of a sensor's edge, as a share of its range
    lessons="f8",  # nodes that have taught ranges
    range_scale=("f4", RANGE_CHOICES),
    range_start=("f4", RANGE_CHOICES),
    range_prior=("f4", RANGE_CHOICES),
    range_votes=("f8", RANGE_CHOICES),
    noise=("f8", MAX_AGE),  # by age: the chance that site-wide noise fires a sensor
    # Lately: bits, detections and those expected among quiet neighbours; the share that fired
    # there, and everywhere.
    gauge=("f8", 5),
    arrivals=("f8", MAX_AGE),  # detections by the age of their scan when they came
    arrived=("f8", MAX_AGE),  # the share that is in, by age
    law=("f8", WILD + 1),
    law_holds="?",  # so strengths are used
)

_FINE_COLUMNS = "unit_x unit_y unit_weight x y weight distance coverage rho lift"
FINE = fields(**dict.fromkeys(_FINE_COLUMNS.split(), ("f4", FINE_POINTS)))

SCRATCH = fields(
    unit_x=("f4", POINTS),  # a weighted stand-in for the standard normal
    unit_y=("f4", POINTS),
    unit_weight=("f4", POINTS),
    x=("f4", POINTS),
    y=("f4", POINTS),
    weight=("f4", POINTS),
    distance=("f4", POINTS),
    side=("f4", POINTS),
    coverage=("f4", (MAX_NEARBY, POINTS)),
    varies=("u1", MAX_NEARBY),
    ends=("f8", 2 * MAX_AGE),
    tally=("f8", (MAX_NEIGHBOURS + 1, 3)),
    choices=("f4", RANGE_CHOICES),
    kept=("f4", MAX_NEARBY),
    fine=FINE,
)


class Scene(NamedTuple):
    """Everything that the kernels work on.

    `states`, `gains`, `free` and `readings` are indexed [scan % depth, sensor]. `gains` holds each
    bit's `bit_ratio`, and `free` the chance that no target covers the sensor, that bit aside.
    """

    nodes: Array
    fits: Array
    looks: Array
    contacts: Array
    spares: Array
    steps: Array
    sensors: Array
    corners: Array
    cells: Array
    cell_keys: Array
    states: Array
    gains: Array
    free: Array
    readings: Array
    model: Record
    field: Record
    scratch: Record
