// The state of each source, and the detections that were left out.
import { serverTime } from "../condition";
import { find, Rows, setText } from "../dom";
import type { Link } from "../feed";
import { ago, count, sentence } from "../format";
import type { RunStatus, Source } from "../messages";
import type { Scene } from "../scene";

export class SourceList {
  private readonly rows = new Rows("#sources", "#source-row");

  show(scene: Scene | null, link: Link, nowMs: number): void {
    const status = scene?.status;
    const sources = new Map(status?.sources.map((source) => [source.name, source]));
    const now = scene ? serverTime(scene, nowMs) : 0;
    this.rows.show(sources, (row, source) => {
      const over = status?.state === "finished";
      // What a source did before the connection broke says nothing about now.
      const state = link.state !== "open" ? "unknown" : over ? "finished" : source.state;
      const judged = state === source.state;
      row.dataset.level = !judged ? "neutral" : state === "up" ? "good" : "alarm";
      find(".name", row).title = source.name;
      setText(".name", source.name, row);
      setText(".state", state, row);
      setText(".detail", judged ? detail(source, now, status?.run === "live") : "", row);
      setText(".figures", figures(source), row);
    });
    setText("#source-remark", status ? remarks(status) : "Not known yet.");
  }
}

function detail(source: Source, now: number, live: boolean): string {
  if (!live) return sentence(source.cause);
  const heard =
    source.last_frame === null ? "No frame yet" : `Last frame ${ago(now - source.last_frame)}`;
  const proof = source.state === "up" && source.heartbeats === 0 ? " · no heartbeats" : "";
  return `${sentence(source.cause || source.hint)} ${heard}${proof}`.trim();
}

function figures(source: Source): string {
  return [
    count(source.detections, "detection"),
    source.bad_frames > 0 && count(source.bad_frames, "bad frame"),
    source.duplicates > 0 && count(source.duplicates, "duplicate"),
    source.dropped > 0 && `${source.dropped.toLocaleString("en")} lost`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function remarks({ run, sources, counts }: RunStatus): string {
  const none = run === "live" ? "None. Detections can still come over HTTP." : "A recorded trace.";
  return [
    sources.length === 0 && none,
    counts.unknown > 0 && `${count(counts.unknown, "detection")} from sensors not in the site file`,
    counts.too_late > 0 && `${count(counts.too_late, "detection")} too late to track`,
    counts.dropped > 0 && `${count(counts.dropped, "detection")} over the tracker's limits`,
  ]
    .filter(Boolean)
    .join("\n");
}
