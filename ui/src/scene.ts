// What is known of a site right now, put together from feed messages. No drawing, and no clock.
import { Chart, type Place } from "./chart";
import type { FeedMessage, FeedSnapshot, Passage, RunStatus, SiteDescription } from "./messages";
import type { Track as RecordedTrack, TrackChange, TruePoint } from "./messages";

export const COLOUR_COUNT = 6;
export const MAX_TRAIL_POINTS = 600;
const MAX_ENDED_TRACKS = 200;
/** Where all targets share a few ways, long trails would hide each other. */
const TRAIL_SECONDS = { field: 120, graph: 15, corridor: 5 };
const TRAIL_SCANS = { field: 30, graph: 8, corridor: 3 };
const LINGER_SECONDS = 30;
const TRUTH_SCANS = 30;

/** One scan as the feed has it. A snapshot replaces all tracks; an update changes those it lists. */
export interface Frame extends Pick<
  FeedSnapshot,
  "time" | "tracks" | "fired" | "reports" | "degraded" | "truth"
> {
  type: "snapshot" | "update";
  left?: string[];
  /** A snapshot of another box, which takes no trail away from what is in both. */
  reframed?: boolean;
}

/** `lost`: confirmed, but not seen in the latest scan; a revision may yet bring it back. */
export type Phase = "present" | "tentative" | "lost" | "ended";

export interface Track {
  id: string;
  state: TrackChange["state"];
  confidence: number;
  /** Oldest first, and any time apart. Those from `finalCount` on may still be revised. */
  points: Place[];
  finalCount: number;
  /** An index among the track colours. Tentative tracks have none. */
  colour: number | null;
  endedAt: number | null;
  passage: Passage | null;
}

export class Scene {
  readonly chart: Chart;
  readonly tracks = new Map<string, Track>();
  /** The time of the latest scan. */
  time: number | null = null;
  fired: string[] = [];
  reports: [number, number][] = [];
  degraded = false;
  /** The recent path of each simulated target. Null until the run has shown any. */
  truth: Map<string, Place[]> | null = null;
  status: RunStatus | null = null;
  /** On the caller's clock: when the latest status came, and when a newer scan last did. */
  statusMs = 0;
  progressMs = 0;
  /** The usual wait between scans, which differs from the period in a replay. */
  paceMs: number;

  constructor(readonly site: SiteDescription) {
    this.chart = new Chart(site);
    this.paceMs = site.period * 1000;
  }

  /** How long the trail of an ended track stays. */
  get lingerSeconds(): number {
    return Math.max(LINGER_SECONDS, 10 * this.site.period);
  }

  /** How far back a trail reaches from its newest point. */
  get trailSeconds(): number {
    const { kind } = this.chart;
    return Math.max(TRAIL_SECONDS[kind], TRAIL_SCANS[kind] * this.site.period);
  }

  apply(message: FeedMessage | Frame, nowMs: number): void {
    if ("status" in message) {
      this.status = message.status;
      this.statusMs = nowMs;
      // A pause is no stall, or the replay would resume as stale.
      if (message.status.paused) this.progressMs = nowMs;
      this.degraded = message.status.degraded;
    }
    // A later service may send kinds of message that this page does not know.
    if (message.type !== "snapshot" && message.type !== "update") return;
    const { left = [], reframed = false }: Frame = message;
    for (const id of left) this.tracks.delete(id);
    if (message.type === "snapshot") this.startAfresh(message.tracks, reframed);
    if (message.type === "update" || (this.time !== null && message.time !== this.time)) {
      this.paceMs += 0.3 * (Math.min(nowMs - this.progressMs, 3 * this.paceMs + 50) - this.paceMs);
    }
    if (message.time !== this.time || message.time === null) this.progressMs = nowMs;
    this.time = message.time;
    this.fired = message.fired;
    this.reports = message.reports;
    this.degraded = message.degraded;
    for (const change of message.tracks) this.change(change);
    this.noteTruth(message.truth);
    this.forgetEnded();
  }

  /** Adds a track that ended before the feed's snapshot, unless it is here already. */
  recall(track: RecordedTrack, endedAt: number): void {
    if (this.tracks.has(track.id)) return;
    this.change(track, endedAt);
    this.forgetEnded();
  }

  phase(track: Track): Phase {
    if (track.state === "ended" || track.state === "tentative") return track.state;
    if (this.isCurrent(track)) return "present";
    return track.passage && this.chart.isEnd(track.passage.exit_sensor) ? "ended" : "lost";
  }

  /** Whether the track has a point in the latest scan. */
  isCurrent(track: Track): boolean {
    const last = track.points.at(-1);
    return last !== undefined && last.time > (this.time ?? 0) - this.site.period / 2;
  }

  /** A tentative track that has stopped is noise on its way out. */
  isShown(track: Track): boolean {
    return track.state === "tentative" ? this.isCurrent(track) : track.points.length > 0;
  }

  /** Forgets all but the colours of the tracks that go on, and if asked what is final. */
  private startAfresh(changes: TrackChange[], keepTrails: boolean): void {
    const starts = new Map(changes.map(({ id, points }) => [id, points[0]?.time ?? -Infinity]));
    for (const track of this.tracks.values()) {
      const start = starts.get(track.id);
      const final = keepTrails ? track.points.slice(0, track.finalCount) : [];
      if (start !== undefined) {
        const finalCount = final.filter(({ time }) => time < start).length;
        this.tracks.set(track.id, { ...track, finalCount });
      } else if (!keepTrails || track.endedAt === null) this.tracks.delete(track.id);
    }
  }

  private noteTruth(points: TruePoint[]): void {
    if (points.length === 0 && !this.truth) return;
    const paths = new Map<string, Place[]>();
    for (const point of points) {
      const oldest = point.time - TRUTH_SCANS * this.site.period;
      const known = paths.get(point.target) ?? this.truth?.get(point.target) ?? [];
      const path = known.filter(({ time }) => oldest < time && time < point.time);
      path.push(...this.chart.placesOf([{ ...point, vx: 0, vy: 0, sigma: 0 }], path.at(-1)));
      paths.set(point.target, path);
    }
    this.truth = paths;
  }

  private change(change: Omit<TrackChange, "merged_into">, endedAt = this.time): void {
    const { id, state, confidence, passage } = change;
    if (state === "merged" || state === "withdrawn") {
      this.tracks.delete(id);
      return;
    }
    const known = this.tracks.get(id);
    const final = known?.points.slice(0, known.finalCount) ?? [];
    final.push(...this.chart.placesOf(change.points.slice(0, change.final_count), final.at(-1)));
    const rest = this.chart.placesOf(change.points.slice(change.final_count), final.at(-1));
    const points = [...final, ...rest];
    const oldest = (points.at(-1)?.time ?? 0) - this.trailSeconds;
    // The stretch on which the trail starts needs its older end, however long ago that was.
    const stale = final.filter((point) => point.time <= oldest).length - 1;
    const cut = Math.max(0, stale, points.length - MAX_TRAIL_POINTS);
    this.tracks.set(id, {
      id,
      state,
      confidence,
      passage,
      points: points.slice(cut),
      finalCount: Math.max(0, final.length - cut),
      colour: known?.colour ?? (state === "tentative" ? null : this.rarestColour()),
      endedAt: state === "ended" ? endedAt : null,
    });
  }

  private rarestColour(): number {
    const uses = new Array<number>(COLOUR_COUNT).fill(0);
    const recently = (this.time ?? 0) - 2 * this.site.period;
    for (const { colour, points } of this.tracks.values()) {
      // Sharing with a faded trail confuses far less than sharing with a moving target.
      const weight = (points.at(-1)?.time ?? -Infinity) >= recently ? 100 : 1;
      if (colour !== null) uses[colour] = (uses[colour] ?? 0) + weight;
    }
    return uses.indexOf(Math.min(...uses));
  }

  private forgetEnded(): void {
    const ended = [...this.tracks.values()].filter((track) => track.endedAt !== null);
    ended.sort((a, b) => (b.endedAt ?? 0) - (a.endedAt ?? 0));
    ended.forEach((track, rank) => {
      const age = (this.time ?? 0) - (track.endedAt ?? 0);
      if (rank >= MAX_ENDED_TRACKS || age > this.lingerSeconds) this.tracks.delete(track.id);
    });
  }
}
