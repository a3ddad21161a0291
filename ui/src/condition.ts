// Whether the map can be believed. An outage is "no data", never "nobody there".
import type { Link } from "./feed";
import { ago, count, duration, moment, sentence } from "./format";
import type { RunStatus, Source } from "./messages";
import type { Scene } from "./scene";

export type Level = "good" | "neutral" | "warning" | "alarm" | "history";

export interface Condition {
  level: Level;
  /** A word or two, for the header. */
  label: string;
  /** Nothing is known about the present. */
  blind: boolean;
  notice: { title: string; detail: string } | null;
  /** What an empty list of tracks means. */
  empty: string;
}

const UNKNOWN = "Unknown: there is no current data.";
const FROZEN = "Anyone could be on the site unseen.";
const NONE_REPLAYED = "No targets at this point of the replay.";
const STALL_SECONDS = 5;

export function conditionOf(link: Link, scene: Scene | null, nowMs: number): Condition {
  if (link.state === "refused") return alarm("Error", "The site cannot be shown.", link.cause);
  if (link.state === "lost") {
    const lasted = duration((nowMs - link.sinceMs) / 1000);
    const title = `No connection to motewatch for ${lasted}.`;
    return alarm("Disconnected", title, "Reconnecting by itself. Is the service running?");
  }
  const status = scene?.status;
  if (!scene || !status) {
    return { level: "neutral", label: "Connecting", blind: false, notice: null, empty: "Loading…" };
  }
  if (status.state === "finished") {
    const detail = ["Nothing more will move.", ...status.advice.map(sentence)].join(" ");
    const notice = { title: "The replay has finished.", detail };
    const level = status.advice.length > 0 ? "warning" : "neutral";
    return { level, label: "Replay ended", blind: false, notice, empty: "None open." };
  }
  if (status.paused) return pause(scene, status);
  return blindness(scene, status, nowMs) ?? sight(scene, status, nowMs);
}

/** A played-back scene. Trouble in the present is still told, since nobody is watching it. */
export function historyCondition(
  scene: Scene,
  gap: string | null,
  live: Condition,
  advice: string[] = [],
): Condition {
  const when = scene.time === null ? "" : `The map shows ${moment(scene.time, new Date())}.`;
  const trouble = live.level === "alarm" && `Right now: ${live.notice?.title ?? live.label}`;
  const caveat = advice.length > 0 && `In this replay: ${advice.map(sentence).join(" ")}`;
  const detail = [when, gap && sentence(gap), trouble, caveat].filter(Boolean).join(" ");
  const empty = scene.time === null ? "Loading…" : "No targets at this moment.";
  return {
    level: "history",
    label: "History",
    blind: gap !== null,
    notice: { title: "This is history, not live.", detail },
    empty: gap === null ? empty : "Unknown: there is no data for this moment.",
  };
}

/** The server's clock, carried on from its last status: the viewer's own may be wrong. */
export function serverTime(scene: Scene, nowMs: number): number {
  return (scene.status?.now ?? 0) + (nowMs - scene.statusMs) / 1000;
}

/** No scans are due, so their absence is no trouble. A pause in a recorded outage stays blind. */
function pause({ time }: Scene, { sources }: RunStatus): Condition {
  const out = sources.length > 0 && sources.every(({ state }) => state !== "up");
  const blind = out || time === null;
  const detail = time === null ? "Resume it to see the first scan." : causes(sources);
  const notice = blind ? { title: "The replay is paused where it has no data.", detail } : null;
  return {
    level: "neutral",
    label: "Paused",
    blind,
    notice,
    empty: blind ? UNKNOWN : NONE_REPLAYED,
  };
}

function blindness(scene: Scene, status: RunStatus, nowMs: number): Condition | null {
  const out = status.sources.filter((source) => source.state !== "up");
  if (out.length > 0 && out.length === status.sources.length) {
    return alarm("No data", outage(out, serverTime(scene, nowMs)), `${causes(out)} ${FROZEN}`);
  }
  if (!status.tracking) {
    const advice = "It may still be starting; if this stays, start a worker for the site.";
    return alarm("Not tracking", "The tracker is not running.", `${advice} ${FROZEN}`);
  }
  if (scene.time === null) {
    const detail = "Connect a source, replay a trace or POST detections.";
    const notice = { title: "Waiting for the first scan.", detail };
    return { level: "warning", label: "Waiting", blind: true, notice, empty: UNKNOWN };
  }
  const stalled = (nowMs - scene.progressMs) / 1000;
  if (stalled > STALL_SECONDS + 2 * Math.max(scene.site.period, scene.paceMs / 1000)) {
    return alarm("Stale", `No new scan for ${duration(stalled)}.`, FROZEN);
  }
  return null;
}

function sight(scene: Scene, status: RunStatus, nowMs: number): Condition {
  const now = serverTime(scene, nowMs);
  const out = status.sources.filter((source) => source.state !== "up");
  if (out.length > 0) {
    const detail = `${causes(out)} Part of the site may be unwatched.`;
    return warning("Partial", outage(out, now), detail, "None seen by the sources that are up.");
  }
  if (scene.degraded) {
    const detail = "There are more detections than it can weigh, so targets may be missed.";
    return warning("Degraded", "The tracker is overloaded.", detail, "None found.");
  }
  const live = status.run === "live";
  const age = now - (scene.time ?? now);
  if (live && age > 2 * (STALL_SECONDS + scene.site.period)) {
    const detail = "The tracker is catching up, or the gateway's clock is behind the server's.";
    return warning("Delayed", `The latest scan is ${duration(age)} old.`, detail, UNKNOWN);
  }
  const empty = live ? quiet(status.sources, now) : NONE_REPLAYED;
  if (status.advice.length > 0) {
    const detail = status.advice.map(sentence).join(" ");
    return warning("Doubtful", "Recent data do not suit this tracker.", detail, empty);
  }
  return { level: "good", label: live ? "Live" : "Replay", blind: false, notice: null, empty };
}

/** Only heartbeats tell an empty site from a base station that has hung. */
function quiet(sources: Source[], now: number): string {
  const unproven = sources.filter((source) => source.heartbeats === 0);
  const oldest = Math.min(...unproven.map((source) => source.last_frame ?? -Infinity));
  if (now - oldest < STALL_SECONDS) return "No targets detected.";
  const heard = Number.isFinite(oldest)
    ? `The last frame came ${ago(now - oldest)}`
    : "Nothing has been heard yet";
  return `No targets detected. ${heard}; without heartbeats, quiet and broken look alike.`;
}

function outage(out: Source[], now: number): string {
  const lasted = duration(now - Math.max(...out.map((source) => source.since)));
  const [only, ...others] = out;
  return only && others.length === 0
    ? `${only.name} ${only.state} for ${lasted}.`
    : `${count(out.length, "source")} out for ${lasted}.`;
}

function causes(out: Source[]): string {
  return [...new Set(out.map((source) => sentence(source.cause)))].slice(0, 3).join(" ");
}

function alarm(label: string, title: string, detail: string): Condition {
  return { level: "alarm", label, blind: true, notice: { title, detail }, empty: UNKNOWN };
}

function warning(label: string, title: string, detail: string, empty: string): Condition {
  return { level: "warning", label, blind: false, notice: { title, detail }, empty };
}
