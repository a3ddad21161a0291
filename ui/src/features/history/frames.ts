// One scan of the past, cut from pieces of history in the form that the feed would have sent it.
import type { Chart } from "../../chart";
import type { Outage, Point, TrackChange, TrackPiece, TruePoint } from "../../messages";
import type { Frame, Scene } from "../../scene";
import type { Piece } from "./reel";

/** Times that differ by less are the same but for rounding. */
const SLACK_SECONDS = 1e-4;
const TRUTH_SCANS = 30;

/** The time of the scan that a moment belongs to. */
export function scanTime(time: number, period: number): number {
  return +(Math.floor(time / period + 0.5) * period).toFixed(6);
}

export function frameAt(pieces: Piece[], time: number, scene: Scene): Frame {
  const { period } = scene.site;
  const [opens, closes] = [time - period / 2, time + period / 2];
  const current = pieces.filter(({ start, end }) => start < closes && opens < end);
  const fired = current
    .flatMap(({ spells }) => spells.filter(({ start, end }) => start < closes && opens <= end))
    .map(({ sensor }) => sensor);
  const reports = current
    .flatMap(({ reports, end }) =>
      reports.filter(([at]) => opens <= at && at < Math.min(closes, end)),
    )
    .map(([, x, y]): [number, number] => [x, y]);
  // Later pieces add nothing, since each piece has the point beyond its end.
  const past = pieces.filter(({ start }) => start < closes);
  return {
    type: "snapshot",
    time,
    tracks: joinTracks(past).flatMap((track) => trackAt(track, time, scene) ?? []),
    fired: [...new Set(fired)],
    reports,
    degraded: false,
    truth: truthAt(past, time, period),
  };
}

/** An outage of the whole site at that moment. */
export function blackoutAt(pieces: Piece[], time: number): Outage | undefined {
  return pieces
    .flatMap(({ outages }) => outages)
    .find(({ sensors, start, end }) => !sensors && start <= time && time < (end ?? Infinity));
}

/** Where two pieces disagree, the later one is also the fresher. */
function joinTracks(pieces: Piece[]): TrackPiece[] {
  const joined = new Map<string, TrackPiece>();
  for (const track of pieces.flatMap(({ tracks }) => tracks)) {
    const first = track.points[0]?.time ?? Infinity;
    const known = joined.get(track.id);
    const earlier = known?.points.filter(({ time }) => time < first) ?? [];
    const final_count =
      track.final_count > 0
        ? earlier.length + track.final_count
        : Math.min(earlier.length, known?.final_count ?? 0);
    joined.set(track.id, { ...track, points: [...earlier, ...track.points], final_count });
  }
  return [...joined.values()];
}

function trackAt(track: TrackPiece, time: number, scene: Scene): TrackChange | null {
  const { site, chart } = scene;
  const points = track.points.filter((point) => point.time <= time + SLACK_SECONDS);
  const [last, next] = [points.at(-1), track.points[points.length]];
  if (!last) return null;
  const hasVertices = !["mcmcda", "graph"].includes(site.tracker);
  if (hasVertices && next && last.time < time - SLACK_SECONDS) {
    points.push(...headBetween(last, next, time, chart));
  }
  const age = time - (points.at(-1)?.time ?? time);
  if (age > scene.lingerSeconds) return null;
  const over = !next && age >= site.period / 2;
  return {
    id: track.id,
    state: over && track.state === "ended" ? "ended" : "confirmed",
    confidence: track.confidence,
    points,
    final_count: Math.min(points.length, track.final_count),
    merged_into: null,
    // It tells of the whole passage, which is still to come.
    passage: next ? null : track.passage,
  };
}

/** Where a target was between two vertices, round any bend of a corridor. */
function headBetween(last: Point, next: Point, time: number, chart: Chart): Point[] {
  const places = chart.placesOf([last, next]);
  const index = places.findIndex((place) => place.time >= time);
  const [from, to] = [places[index - 1], places[index]];
  if (!from || !to) return [];
  const [vx, vy] = [
    (to.x - from.x) / (to.time - from.time),
    (to.y - from.y) / (to.time - from.time),
  ];
  const [x, y] = [from.x + vx * (time - from.time), from.y + vy * (time - from.time)];
  return [{ time, x, y, vx, vy, sigma: last.sigma, sensor: null }];
}

/** The recent path of each simulated target that is present. */
function truthAt(pieces: Piece[], time: number, period: number): TruePoint[] {
  const oldest = time - TRUTH_SCANS * period;
  const recent = pieces.flatMap(({ truth }) =>
    truth.filter((point) => oldest < point.time && point.time < time + period / 2),
  );
  const present = recent.filter((point) => point.time >= time - period / 2);
  const targets = new Set(present.map(({ target }) => target));
  return recent.filter(({ target }) => targets.has(target));
}
