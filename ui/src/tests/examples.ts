// Messages for the tests, each complete but for what a test cares about.
import type * as M from "../messages";
import { Scene } from "../scene";

export const SITE: M.SiteDescription = {
  name: "north field",
  tracker: "mcmcda",
  period: 1,
  run: "live",
  bounds: [0, 0, 10, 10],
  sensor_count: 0,
  sensors: [],
  regions: [],
  edges: [],
  layout: null,
  timezone: "UTC",
  origin: null,
  tiles: null,
  trackers: [],
};

export function sensor(fields: Partial<M.SensorDescription>): M.SensorDescription {
  const place = { id: "a", x: 0, y: 0, radius: null, polygon: null };
  return { ...place, p_detect: 0.8, p_false: 0.05, reporting: "pulse", ...fields };
}

export function source(fields: Partial<M.Source> = {}): M.Source {
  const counts = { frames: 9, bad_frames: 0, ignored_frames: 0, detections: 4, dropped: 0 };
  const link = { name: "base", state: "up", since: 900, cause: "", last_frame: 999 } as const;
  return { ...counts, ...link, heartbeats: 5, duplicates: 0, hint: "", spool_bytes: 0, ...fields };
}

export function status(fields: Partial<M.RunStatus> = {}): M.FeedStatus {
  const counts = { late: 0, too_late: 0, unknown: 0, dropped: 0, impossible: 0 };
  const run = { site: SITE.name, run: "live", state: "running", time: 0, now: 1000 } as const;
  const work = {
    tracking: true,
    paused: false,
    degraded: false,
    counts,
    advice: [],
    sources: [source()],
  };
  const load = { malformed: 0, stream_lag: 0, scan_seconds: 0 };
  return { type: "status", status: { ...run, ...work, ...load, ...fields } };
}

export function point(time: number, x = time, y = 0): M.Point {
  return { time, x, y, vx: 1, vy: 0, sigma: 1, sensor: null };
}

export function change(points: M.Point[], fields: Partial<M.TrackChange> = {}): M.TrackChange {
  const rest = { confidence: 1, final_count: 0, merged_into: null, passage: null };
  return { id: "1", state: "confirmed", points, ...rest, ...fields };
}

export function update(time: number, ...tracks: M.TrackChange[]): M.FeedUpdate {
  const input = { fired: [], reports: [], degraded: false, truth: [], events: [], left: [] };
  return { type: "update", run: "live", cursor: `${time}-0`, time, tracks, ...input };
}

export function snapshot(time: number | null, ...tracks: M.TrackChange[]): M.FeedSnapshot {
  return { ...update(time ?? 0, ...tracks), type: "snapshot", time, status: status().status };
}

export function sceneAfter(...messages: M.FeedMessage[]): Scene {
  return sceneOf(SITE, ...messages);
}

export function sceneOf(site: M.SiteDescription, ...messages: M.FeedMessage[]): Scene {
  const scene = new Scene(site);
  for (const message of messages) scene.apply(message, 0);
  return scene;
}
