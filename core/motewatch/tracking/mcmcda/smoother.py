"""The Kalman smoother over one track, and what it teaches about how targets move.

The state is (x, y, vx, vy). Its noise differs along and across the heading, since walkers and
vehicles turn more readily than they change speed, and it widens where the data show a manoeuvre.
The backward pass is de Jong's, which inverts nothing larger than 2 x 2 and accepts reports that
are flat or even convex.
"""

import math

from motewatch.tracking.kernels import Array, Record, fields, inlined, routine
from motewatch.tracking.mcmcda.layout import NONE

# One scan of a track.
STEP = fields(
    node="i8",  # NONE in a gap
    predicted=("f8", 4),
    predicted_covariance=("f8", (4, 4)),
    filtered=("f8", 4),
    filtered_covariance=("f8", (4, 4)),
    # The report's pull e = S^-1 (innovation) and its stiffness M = S^-1.
    e=("f8", 2),
    m=("f8", (2, 2)),
    log_density="f8",  # of the report's factor, given the earlier ones
    mean=("f8", 4),
    sxx="f8",
    sxy="f8",
    syy="f8",
    # What this and later reports say of the change of velocity that led here: slope, curvature.
    rx="f8",
    ry="f8",
    nxx="f8",
    nxy="f8",
    nyy="f8",
    r=("f8", 4),
    n=("f8", (4, 4)),
    work=("f8", (4, 4)),
)


@inlined
def _noise(fit: Record, model: Record) -> tuple[float, float, float]:
    """Return the covariance (xx, xy, yy) that one scan adds to the velocity."""
    # A slow target has no heading to speak of, so its noise is round.
    speed = fit.vx**2 + fit.vy**2 + 0.02 * model.max_step**2
    excess = (model.noise_along - model.noise_across) / speed
    base = model.noise_across + fit.manoeuvre * model.noise_manoeuvre
    return base + excess * fit.vx**2, excess * fit.vx * fit.vy, base + excess * fit.vy**2


@inlined
def _predict(before: Record, step: Record, fit: Record, model: Record) -> None:
    # a <- F a;  P <- F P F' + [[Q/4, Q/2], [Q/2, Q]]
    mean, old, new = before.filtered, before.filtered_covariance, step.predicted_covariance
    qxx, qxy, qyy = _noise(fit, model)
    for i in range(2):
        step.predicted[i], step.predicted[i + 2] = mean[i] + mean[i + 2], mean[i + 2]
        for j in range(2):
            q = qxy if i != j else qxx if i == 0 else qyy
            vv = old[i + 2, j + 2]
            new[i, j] = old[i, j] + old[i, j + 2] + old[i + 2, j] + vv + q / 4
            new[i, j + 2] = new[j + 2, i] = old[i, j + 2] + vv + q / 2
            new[i + 2, j + 2] = vv + q


@inlined
def _correct(step: Record, fit: Record, present: bool) -> None:
    p, m, e = step.predicted_covariance, step.m, step.e
    m[0, 0] = m[0, 1] = m[1, 0] = m[1, 1] = e[0] = e[1] = step.log_density = 0.0
    if present:
        dx, dy = step.predicted[0] - fit.ox, step.predicted[1] - fit.oy
        # A = I + L P;  M = A^-1 L;  e = A^-1 (h - L d)
        axx, axy = 1 + fit.lxx * p[0, 0] + fit.lxy * p[1, 0], fit.lxx * p[0, 1] + fit.lxy * p[1, 1]
        ayx, ayy = fit.lxy * p[0, 0] + fit.lyy * p[1, 0], 1 + fit.lxy * p[0, 1] + fit.lyy * p[1, 1]
        determinant = axx * ayy - axy * ayx
        # A convex factor that would make the belief improper is flattened.
        if determinant <= 0.1 or axx + ayy <= 0:
            fit.lxx = fit.lxy = fit.lyy = fit.hx = fit.hy = 0.0
        else:
            gx, gy = fit.hx - fit.lxx * dx - fit.lxy * dy, fit.hy - fit.lxy * dx - fit.lyy * dy
            e[0], e[1] = (ayy * gx - axy * gy) / determinant, (axx * gy - ayx * gx) / determinant
            m[0, 0] = (ayy * fit.lxx - axy * fit.lxy) / determinant
            m[0, 1] = m[1, 0] = (ayy * fit.lxy - axy * fit.lyy) / determinant
            m[1, 1] = (axx * fit.lyy - ayx * fit.lxy) / determinant
            shift_x, shift_y = p[0, 0] * e[0] + p[0, 1] * e[1], p[1, 0] * e[0] + p[1, 1] * e[1]
            step.log_density = 0.5 * (
                (fit.hx + gx) * dx + (fit.hy + gy) * dy + gx * shift_x + gy * shift_y
            ) - 0.5 * math.log(determinant)
    for i in range(4):
        step.filtered[i] = step.predicted[i] + p[i, 0] * e[0] + p[i, 1] * e[1]
        kx, ky = p[i, 0] * m[0, 0] + p[i, 1] * m[1, 0], p[i, 0] * m[0, 1] + p[i, 1] * m[1, 1]
        for j in range(i + 1):
            value = p[i, j] - kx * p[0, j] - ky * p[1, j]
            step.filtered_covariance[i, j] = step.filtered_covariance[j, i] = value


@inlined
def _look_back(step: Record, after: Record, is_last: bool) -> None:
    """r <- H'e + L'r;  N <- H'MH + L'NL, with L = F (I - P H'MH). Then the smoothed state."""
    p, m, r, n, work = step.predicted_covariance, step.m, step.r, step.n, step.work
    for i in range(4):
        r[i] = 0.0 if is_last else after.r[i] + (after.r[i - 2] if i > 1 else 0.0)
        for j in range(4):
            work[i, j] = 0.0 if is_last else after.n[i, j] + (after.n[i - 2, j] if i > 1 else 0.0)
        for j in range(4):
            n[i, j] = work[i, j] + (work[i, j - 2] if j > 1 else 0.0)
    for i in range(4):  # the gain K = P H'M
        for j in range(2):
            work[i, j] = p[i, 0] * m[0, j] + p[i, 1] * m[1, j]
    pull_x, pull_y = step.e[0], step.e[1]
    for i in range(4):
        pull_x, pull_y = pull_x - work[i, 0] * r[i], pull_y - work[i, 1] * r[i]
        first = second = 0.0
        for k in range(4):
            first, second = first + n[i, k] * work[k, 0], second + n[i, k] * work[k, 1]
        n[i, 0], n[i, 1] = n[i, 0] - first, n[i, 1] - second
    r[0], r[1] = r[0] + pull_x, r[1] + pull_y
    for j in range(4):
        first = second = 0.0
        for k in range(4):
            first, second = first + work[k, 0] * n[k, j], second + work[k, 1] * n[k, j]
        n[0, j] += (m[0, j] if j < 2 else 0.0) - first
        n[1, j] += (m[1, j] if j < 2 else 0.0) - second
    step.sxx, step.sxy, step.syy = p[0, 0], p[0, 1], p[1, 1]
    for i in range(4):
        mean, first, second = step.predicted[i], 0.0, 0.0
        for k in range(4):
            mean += p[i, k] * r[k]
            first, second = first + n[i, k] * p[k, 0], second + n[i, k] * p[k, 1]
        step.mean[i] = mean
        step.sxx -= p[0, i] * first
        step.sxy -= p[0, i] * second
        step.syy -= p[1, i] * second
    step.rx, step.ry = r[0] / 2 + r[2], r[1] / 2 + r[3]
    step.nxx = n[0, 0] / 4 + n[0, 2] + n[2, 2]
    step.nxy = n[0, 1] / 4 + (n[0, 3] + n[2, 1]) / 2 + n[2, 3]
    step.nyy = n[1, 1] / 4 + n[1, 3] + n[3, 3]


@routine
def smooth(nodes: Array, fits: Array, model: Record, steps: Array, head: int, until: int) -> int:
    """Fill a step for each scan from `head` to its track's last report, or to `until` if later.

    Returns the number of steps. Each node keeps its smoothed velocity.
    """
    node, fit, step = nodes[head], fits[head], steps[0]
    step.node = head
    for i in range(4):
        step.predicted[i] = fit.mean[i] if node.frozen else (fit.ox, fit.oy, 0.0, 0.0)[i]
        for j in range(4):
            step.predicted_covariance[i, j] = fit.covariance[i, j] if node.frozen else 0.0
        if not node.frozen:
            step.predicted_covariance[i, i] = (
                model.position_variance if i < 2 else model.velocity_variance
            )
    _correct(step, fit, not node.frozen)
    count, scan, coming = 1, node.scan, node.next
    while coming != NONE or scan < until:
        step, scan = steps[count], scan + 1
        _predict(steps[count - 1], step, fit, model)
        step.node = coming if coming != NONE and nodes[coming].scan == scan else NONE
        if step.node != NONE:
            fit, coming = fits[coming], nodes[coming].next
        _correct(step, fit, step.node != NONE)
        count += 1
    for position in range(count - 1, -1, -1):
        step = steps[position]
        _look_back(step, steps[position + 1], position == count - 1)
        if step.node != NONE:
            fits[step.node].vx, fits[step.node].vy = step.mean[2], step.mean[3]
    return count


@routine
def predict_next(fit: Record, model: Record, steps: Array) -> Record:
    """Return a step that is predicted one scan on from a node with a stored filter."""
    for i in range(4):
        steps[0].filtered[i] = fit.mean[i]
        for j in range(4):
            steps[0].filtered_covariance[i, j] = fit.covariance[i, j]
    _predict(steps[0], steps[1], fit, model)
    return steps[1]


@inlined
def store_filter(fit: Record, step: Record) -> None:
    for i in range(4):
        fit.mean[i] = step.filtered[i]
        for j in range(4):
            fit.covariance[i, j] = step.filtered_covariance[i, j]


@routine
def weigh_manoeuvres(fits: Array, model: Record, steps: Array, first: int, count: int) -> None:
    """Move each node's chance of a manoeuvre towards what the smoothed track implies."""
    prior = model.p_manoeuvre / (1 - model.p_manoeuvre)
    for position in range(max(first, 0), count - 1):
        if steps[position].node == NONE:
            continue
        fit, step = fits[steps[position].node], steps[position + 1]
        steady, steady_spread = _evidence(step, -fit.manoeuvre * model.noise_manoeuvre)
        sudden, sudden_spread = _evidence(step, (1 - fit.manoeuvre) * model.noise_manoeuvre)
        odds = prior * math.exp(min(sudden - steady, 30.0))
        odds *= math.sqrt(steady_spread / sudden_spread)
        # Neighbouring scans claim the same turn, so full steps would oscillate.
        fit.manoeuvre += 0.4 * (odds / (1 + odds) - fit.manoeuvre)


@inlined
def _evidence(step: Record, extra: float) -> tuple[float, float]:
    """Return e and D. With t = `extra` more noise, the likelihood grows by exp(e) / sqrt(D)."""
    # e = t r'(I + tN)^-1 r / 2;  D = |I + tN|
    axx, axy, ayy = 1 + extra * step.nxx, extra * step.nxy, 1 + extra * step.nyy
    determinant = max(axx * ayy - axy * axy, 1e-3)
    pull = ayy * step.rx**2 - 2 * axy * step.rx * step.ry + axx * step.ry**2
    return 0.5 * extra * pull / determinant, determinant


@routine
def learn_motion(fit: Record, step: Record, model: Record) -> None:
    """Adjust the motion model by one step of a real track, from the node before that step.

    The slope of the log likelihood in a noise variance is (r^2 - N) / 2 along its direction,
    so the variance is right when r^2 and N agree on average.
    """
    model.motion_steps = min(model.motion_steps + 1, 3000.0)
    rate = 1 / model.motion_steps
    model.p_manoeuvre = min(
        max(model.p_manoeuvre + 3 * rate * (fit.manoeuvre - model.p_manoeuvre), 5e-4), 0.1
    )
    speed = math.hypot(fit.vx, fit.vy)
    if speed < 0.1 * model.max_step:
        return
    ux, uy = fit.vx / speed, fit.vy / speed
    along = ux * ux * step.nxx + 2 * ux * uy * step.nxy + uy * uy * step.nyy
    across = step.nxx + step.nyy - along
    model.noise_along = _adjusted(
        model.noise_along, ux * step.rx + uy * step.ry, along, rate, model
    )
    model.noise_across = _adjusted(
        model.noise_across, ux * step.ry - uy * step.rx, across, rate, model
    )


@inlined
def _adjusted(noise: float, slope: float, curvature: float, rate: float, model: Record) -> float:
    if curvature <= 0:
        return noise
    surprise = min(slope * slope / curvature, 9.0) - 1
    noise *= math.exp(6 * rate * surprise)
    return float(min(max(noise, model.noise_floor), model.noise_manoeuvre))
