// Smooth movement between scans. Markers glide up to the latest estimate and never beyond it.
import type { Place, Scene, Track } from "./scene";

/** A target is within this many `sigma` of its estimate 95% of the time. */
export const RADIUS_95 = 2.45;
const LONGEST_GLIDE_MS = 1200;
/** Under this share of the position's uncertainty per second, a direction is only noise. */
const STILL_SHARE = 0.1;

export interface Pose {
  x: number;
  y: number;
  vx: number;
  vy: number;
  sigma: number;
}

/** The pose on a path at `time`, held at the path's ends. */
export function poseAt(points: Place[], time: number): Pose | null {
  let index = points.length - 1;
  while (index > 0 && (points[index - 1]?.time ?? 0) >= time) index--;
  const to = points[index];
  if (!to) return null;
  const from = points[index - 1] ?? to;
  const share = to.time > from.time ? Math.min(1, (time - from.time) / (to.time - from.time)) : 1;
  const mix = (key: keyof Pose) => (from[key] ?? 0) * (1 - share) + (to[key] ?? 0) * share;
  return { x: mix("x"), y: mix("y"), vx: mix("vx"), vy: mix("vy"), sigma: mix("sigma") };
}

/** The part of a path between two times, which may start and end partway along a stretch. */
export function stretchOf(points: Place[], from: number, to: number): Pick<Pose, "x" | "y">[] {
  const start = Math.max(from, points[0]?.time ?? Infinity);
  const end = Math.min(to, points.at(-1)?.time ?? -Infinity);
  const [first, last] = start < end ? [poseAt(points, start), poseAt(points, end)] : [];
  if (!first || !last) return [];
  return [first, ...points.filter(({ time }) => start < time && time < end), last];
}

/** Degrees clockwise from the top of the map, or null for a target that stands still. */
export function headingOf({ vx, vy, sigma }: Pose): number | null {
  if (Math.hypot(vx, vy) <= Math.min(0.15, STILL_SHARE * sigma)) return null;
  return ((Math.atan2(vx, vy) * 180) / Math.PI + 360) % 360;
}

export class Motion {
  /** The scene time at which the current glide starts. */
  fromTime = 0;
  private toTime = 0;
  private startMs = 0;
  private lengthMs = 0;
  /** How far a revision moved each track from under its marker. The glide takes this back. */
  private shifts = new Map<string, [number, number]>();

  constructor(private readonly scene: Scene) {}

  /** Runs `change` on the scene, and glides on from wherever the markers are now. */
  follow(change: () => void, nowMs: number, smooth: boolean): void {
    const shownTime = this.timeAt(nowMs);
    const shown = [...this.scene.tracks.values()].map((t) => [t.id, this.pose(t, nowMs)] as const);
    change();
    this.toTime = this.scene.time ?? 0;
    this.startMs = nowMs;
    this.shifts.clear();
    const glides = smooth && Math.abs(this.toTime - shownTime) <= 4 * this.scene.site.period;
    this.fromTime = glides ? shownTime : this.toTime;
    this.lengthMs = glides ? Math.min(this.scene.paceMs, LONGEST_GLIDE_MS) : 0;
    for (const [id, before] of glides ? shown : []) {
      const after = poseAt(this.scene.tracks.get(id)?.points ?? [], this.fromTime);
      if (before && after) this.shifts.set(id, [before.x - after.x, before.y - after.y]);
    }
  }

  /** The share of the glide that is still to come. */
  remaining(nowMs: number): number {
    return this.lengthMs ? Math.min(1, Math.max(0, 1 - (nowMs - this.startMs) / this.lengthMs)) : 0;
  }

  timeAt(nowMs: number): number {
    return this.toTime - (this.toTime - this.fromTime) * this.remaining(nowMs);
  }

  pose(track: Track, nowMs: number): Pose | null {
    const pose = poseAt(track.points, this.timeAt(nowMs));
    const shift = this.shifts.get(track.id);
    if (pose && shift) {
      pose.x += shift[0] * this.remaining(nowMs);
      pose.y += shift[1] * this.remaining(nowMs);
    }
    return pose;
  }
}
