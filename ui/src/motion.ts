// Smooth movement between scans. Markers glide up to the latest estimate and never beyond it.
import { distancesAlong, type Place, type Spot } from "./chart";
import type { Scene, Track } from "./scene";

/** A target is within this many `sigma` of its estimate 95% of the time. */
export const RADIUS_95 = 2.45;
/** Under this share of the position's uncertainty per second, a direction is only noise. */
const STILL_SHARE = 0.1;

export interface Pose {
  x: number;
  y: number;
  vx: number;
  vy: number;
  sigma: number;
}

/** A line to draw, with the pen lifted before each spot that is `detached`. */
export type Trail = Pick<Place, "x" | "y" | "detached">[];

/** The pose on a path at `time`, held at the path's ends. */
export function poseAt(points: Place[], time: number): Pose | null {
  let index = points.length - 1;
  while (index > 0 && (points[index - 1]?.time ?? 0) >= time) index--;
  const to = points[index];
  if (!to) return null;
  const from = points[index - 1] ?? to;
  const steady = to.time > from.time ? Math.min(1, (time - from.time) / (to.time - from.time)) : 1;
  const share = to.detached ? Math.floor(steady) : steady;
  const mix = (key: keyof Pose) => (from[key] ?? 0) * (1 - share) + (to[key] ?? 0) * share;
  return { x: mix("x"), y: mix("y"), vx: mix("vx"), vy: mix("vy"), sigma: mix("sigma") };
}

/** The part of a path between two times, which may start and end partway along a stretch. */
export function stretchOf(points: Place[], from: number, to: number): Trail {
  const start = Math.max(from, points[0]?.time ?? Infinity);
  const end = Math.min(to, points.at(-1)?.time ?? -Infinity);
  const [first, last] = start < end ? [poseAt(points, start), poseAt(points, end)] : [];
  if (!first || !last) return [];
  const inside = points.filter(({ time }) => start < time && time <= end);
  return [first, ...inside, ...(inside.at(-1)?.time === end ? [] : [last])];
}

/** The first `share` of a path's length. */
function startOf(path: Spot[], share: number): Spot[] {
  const reached = distancesAlong(path);
  const length = share * (reached.at(-1) ?? 0);
  const next = reached.findIndex((along) => along > length);
  const [from, to, before = 0, after = 1] = [
    path[next - 1],
    path[next],
    ...reached.slice(next - 1),
  ];
  if (!from || !to) return path;
  const part = (length - before) / (after - before);
  const end = { x: from.x + part * (to.x - from.x), y: from.y + part * (to.y - from.y) };
  return [...path.slice(0, next), end];
}

/** Degrees clockwise from the top of the map, or null for a target that stands still. */
export function headingOf({ vx, vy, sigma }: Pose): number | null {
  if (Math.hypot(vx, vy) <= Math.min(0.15, STILL_SHARE * sigma)) return null;
  return ((Math.atan2(vx, vy) * 180) / Math.PI + 360) % 360;
}

export class Motion {
  /** The scene time at which the current glide starts. */
  fromTime = 0;
  /** Live, a longer glide would keep markers far behind. A playback sets its own. */
  longestGlideMs = 1200;
  private toTime = 0;
  private startMs = 0;
  private lengthMs = 0;
  /** How far a revision moved each track from under its marker. The glide takes this back. */
  private shifts = new Map<string, [number, number]>();
  /** On a graph, the edges that each marker takes instead, so that a revision cuts no corner. */
  private routes = new Map<string, Spot[]>();

  constructor(private readonly scene: Scene) {}

  /** Runs `change` on the scene, and glides on from wherever the markers are now. */
  follow(change: () => void, nowMs: number, smooth: boolean): void {
    const shownTime = this.timeAt(nowMs);
    const shown = [...this.scene.tracks.values()].map((t) => [t, this.pose(t, nowMs)] as const);
    change();
    this.toTime = this.scene.time ?? 0;
    this.startMs = nowMs;
    this.shifts.clear();
    this.routes.clear();
    const glides = smooth && Math.abs(this.toTime - shownTime) <= 4 * this.scene.site.period;
    this.fromTime = glides ? shownTime : this.toTime;
    this.lengthMs = glides ? Math.min(this.scene.paceMs, this.longestGlideMs) : 0;
    for (const [old, before] of glides ? shown : []) {
      const points = this.scene.tracks.get(old.id)?.points ?? [];
      const after = poseAt(points, this.fromTime);
      if (!before || !after) continue;
      if (this.scene.chart.kind === "graph") this.planRoute(old, before, points);
      else this.shifts.set(old.id, [before.x - after.x, before.y - after.y]);
    }
  }

  private planRoute(old: Track, shown: Spot, points: Place[]): void {
    const [from, to] = [old.points.at(-1), points.at(-1)];
    if (!from || !to || from.time < this.fromTime - this.scene.site.period / 2) return;
    const route = this.scene.chart.route(from.sensor ?? "", to.sensor ?? "");
    if (route) this.routes.set(old.id, [shown, from, ...route]);
  }

  /** The share of the glide that is still to come. */
  remaining(nowMs: number): number {
    return this.lengthMs ? Math.min(1, Math.max(0, 1 - (nowMs - this.startMs) / this.lengthMs)) : 0;
  }

  timeAt(nowMs: number): number {
    return this.toTime - (this.toTime - this.fromTime) * this.remaining(nowMs);
  }

  /** The way that a track's marker has come in the current glide. */
  passed(track: Track, nowMs: number): Trail {
    if (this.scene.chart.kind === "graph") {
      return startOf(this.routes.get(track.id) ?? [], 1 - this.remaining(nowMs));
    }
    const pose = this.pose(track, nowMs);
    const stretch = stretchOf(track.points, this.fromTime, this.timeAt(nowMs));
    return pose ? [...stretch.slice(0, -1), pose] : [];
  }

  pose(track: Track, nowMs: number): Pose | null {
    if (this.scene.chart.kind === "graph") {
      const spot = this.passed(track, nowMs).at(-1) ?? track.points.at(-1);
      return spot ? { x: spot.x, y: spot.y, vx: 0, vy: 0, sigma: 0 } : null;
    }
    const pose = poseAt(track.points, this.timeAt(nowMs));
    const shift = this.shifts.get(track.id);
    if (pose && shift) {
      pose.x += shift[0] * this.remaining(nowMs);
      pose.y += shift[1] * this.remaining(nowMs);
    }
    return pose;
  }
}
