// The state of each source, and the detections that were left out.
import { html } from "lit-html";
import type { App } from "../../app";
import { serverTime } from "../../condition";
import { ago, count, sentence } from "../../format";
import type { RunStatus, Source } from "../../messages";

export function drawSources({ run, link }: App) {
  const status = run?.live.scene.status;
  const now = run ? serverTime(run.live.scene, performance.now()) : 0;
  const row = (source: Source) => {
    const over = status?.state === "finished";
    // What a source did before the connection broke says nothing about now.
    const state = link.state !== "open" ? "unknown" : over ? "finished" : source.state;
    const judged = state === source.state;
    return html`<li data-level=${!judged ? "neutral" : state === "up" ? "good" : "alarm"}>
      <b class="name" title=${source.name}>${source.name}</b>
      <span class="state">${state}</span>
      <span class="remark">${judged ? detail(source, now, status?.run === "live") : ""}</span>
      <span class="remark">${figures(source)}</span>
    </li>`;
  };
  return html`<section>
    <h2>Sources</h2>
    <ul id="sources">
      ${status?.sources.map(row)}
    </ul>
    <p id="source-remark" class="remark">${status ? remarks(status) : "Not known yet."}</p>
  </section>`;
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
    source.frames + source.bad_frames > 0 && count(source.bad_frames, "bad frame"),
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
