// The selected track: its speed over time, and the detections behind it.
import { html, nothing, svg } from "lit-html";
import { guard } from "lit-html/directives/guard.js";
import type { App } from "../../app";
import { count, duration, fixed, moment } from "../../format";
import type { Point, Track } from "../../messages";
import { answered, CROSS, empty, failure, iconButton } from "../../shell/parts";
import { colourOf } from "./list";
import type { Dossier, Selection } from "./selection";

const PLOT = { left: 22, right: 326, top: 6, bottom: 70 };
const MAX_SENSORS = 12;

export function drawDetails(app: App, selection: Selection) {
  const { id, track, following } = selection;
  if (id === null) return nothing;
  const polyline = ["occam", "particle"].includes(app.run?.site.tracker ?? "");
  const draw = (dossier: Dossier) =>
    guard([dossier, colourOf(track)], () => [
      drawSummary(dossier.track),
      drawSpeed(dossier.track, colourOf(track), polyline),
      app.scene?.chart.kind === "graph" ? drawRoute(dossier.track) : nothing,
      drawEvidence(dossier),
    ]);
  return html`<section id="selected" aria-label="Selected track">
    <div class="heading">
      <h2 class="name">Track ${id}</h2>
      <button
        type="button"
        class="button"
        aria-pressed=${following}
        ?hidden=${!track}
        @click=${() => selection.toggleFollowing()}
      >
        Follow
      </button>
      ${iconButton("Let go of the track", CROSS, () => selection.select(null))}
    </div>
    ${
      selection.tentative
        ? empty("Tentative.", "It may be noise. Its details come once it is confirmed.")
        : answered(selection.dossier, "the track", draw)
    }
    ${app.shell.slot("track")}
  </section>`;
}

function drawSummary({ state, start, end, merged_into }: Track) {
  const fate = {
    tentative: "Tentative",
    confirmed: "Confirmed",
    ended: "Ended",
    merged: `Merged into track ${merged_into ?? ""}`,
    withdrawn: "Withdrawn: it was no target",
  }[state];
  const span =
    start === null || end === null
      ? ""
      : ` · ${duration(end - start)} from ${moment(start, new Date())}`;
  return html`<p class="remark">${fate}${span}</p>`;
}

function drawSpeed({ points, final_count }: Track, colour: string, polyline: boolean) {
  const known = points.filter(({ vx }) => vx !== null);
  const [first, last] = [known[0], known.at(-1)];
  if (!first || !last || first.time === last.time) return nothing;
  const speedOf = ({ vx, vy }: Point) => Math.hypot(vx ?? 0, vy ?? 0);
  const fastest = known.reduce((most, point) => Math.max(most, speedOf(point)), 0);
  const ceiling = Math.max(1, Math.ceil(fastest));
  const { left, right, top, bottom } = PLOT;
  const x = ({ time }: Point) =>
    left + ((right - left) * (time - first.time)) / (last.time - first.time);
  const y = (metresPerSecond: number) => bottom - ((bottom - top) * metresPerSecond) / ceiling;
  const step = (point: Point, from: Point | undefined) => {
    if (!polyline || !from) return `${from ? "L" : "M"}${x(point)} ${y(speedOf(point))}`;
    // Between two vertices the speed is constant.
    const metres = Math.hypot((point.x ?? 0) - (from.x ?? 0), (point.y ?? 0) - (from.y ?? 0));
    return `V${y(Math.min(ceiling, metres / (point.time - from.time || 1)))}H${x(point)}`;
  };
  const curve = (part: Point[]) => part.map((point, n) => step(point, part[n - 1])).join("");
  const settled = points[final_count - 1]?.time ?? -Infinity;
  const summary = `at most ${fixed(fastest, 1)} m/s`;
  return html`<h3>Speed <span>${summary}</span></h3>
    <svg
      id="speed-plot"
      viewBox="0 0 328 86"
      role="img"
      aria-label="Speed over time, ${summary}"
      color=${colour}
    >
      ${[0, ceiling / 2, ceiling].map(
        (level) =>
          svg`<path class="rule" d="M${left} ${y(level)}H${right}" /><text x=${left - 5} y=${y(level) + 3} text-anchor="end">${level}</text>`,
      )}
      <path class="curve" d=${curve(known.filter(({ time }) => time <= settled))} />
      <path class="curve revisable" d=${curve(known.filter(({ time }) => time >= settled))} />
      <text x=${left} y="84">${moment(first.time, new Date())}</text>
      <text x=${right} y="84" text-anchor="end">${moment(last.time, new Date())}</text>
    </svg>`;
}

/** A graph has no speeds. What it knows is the order of the places. */
function drawRoute({ points }: Track) {
  const visits = points.map(({ sensor }) => sensor).filter((id, n, all) => id !== all[n - 1]);
  const shown = [...(visits.length > MAX_SENSORS ? ["…"] : []), ...visits.slice(-MAX_SENSORS)];
  return html`<h3>Route</h3>
    <p id="route" class="remark">${shown.join(" → ")}</p>`;
}

function drawEvidence({ detections, problem, partial }: Dossier) {
  if (problem !== null) return failure(problem);
  const counts = new Map<string, number>();
  for (const { sensor } of [...detections].reverse()) {
    if (sensor !== null) counts.set(sensor, (counts.get(sensor) ?? 0) + 1);
  }
  const more = counts.size - MAX_SENSORS;
  const from = counts.size > 0 ? ` from ${count(counts.size, "sensor")}` : "";
  return html`<h3>
      ${partial ? "Recent detections" : "Detections"} <span>${detections.length}${from}</span>
    </h3>
    <p class="remark">
      ${detections.length > 0 ? "Ringed on the map. The latest come first." : "None is on record for this stretch."}
    </p>
    <ul id="evidence">
      ${[...counts].slice(0, MAX_SENSORS).map(([sensor, times]) => html`<li class="name">${sensor} <span>×${times}</span></li>`)}
      ${more > 0 ? html`<li><span>${more} more</span></li>` : nothing}
    </ul>`;
}
