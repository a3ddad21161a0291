// Where people go: the time that targets have spent in each place, in the History tab's range.
import { html, nothing } from "lit-html";
import type { App } from "../../app";
import { duration } from "../../format";
import { addCircle, type Surface } from "../../map/canvas-layer";
import type { HeatMap } from "../../messages";
import { failure } from "../../shell/parts";
import { rangeIn } from "../search/criteria";
import "./style.css";

const REFRESH_MS = 30_000;
const STRONGEST = 0.85;
/** The colour is full at this quantile, so that one sleeper does not wash out every walker. */
const FULL_QUANTILE = 0.98;
const NODE_PIXELS = 22;

type Heat = Omit<HeatMap, "run"> & { full: number };

export function install(app: App): void {
  const { map, view } = app;
  const query = app.query<Heat>(() => layer.invalidate());
  const layer = map.layers.add({
    id: "heat",
    label: "Heat map",
    order: 42,
    offAtFirst: true,
    paint(surface, palette) {
      surface.context.fillStyle = palette.read("heat");
      if (query.value) paintHeat(surface, query.value, app);
    },
  });

  app.shell.add("overlay", 30, () => {
    const { run } = app;
    if (!run || !map.layers.isOn("heat")) return nothing;
    const { from, to } = rangeIn(view);
    const backwards = (from ?? -Infinity) >= (to ?? Infinity);
    const before = query.value;
    const load = async () =>
      withScale(backwards ? null : await run.api.get<HeatMap>("/heatmap", { from, to }));
    const { value, problem } = query.use([run, from, to], load, REFRESH_MS);
    if (before !== value) layer.invalidate();
    const when = from === null && to === null ? "whole run" : "History's range";
    return html`<div id="heat-key" role="group" aria-label="Key of the heat map">
      <b>Time spent</b> <span>${when}</span>
      ${failure(problem, () => query.reload())}
      ${value ? drawScale(value) : problem ? nothing : html`<p>Loading…</p>`}
    </div>`;
  });
}

function withScale(heat: HeatMap | null): Heat {
  const { cells = [], sensors = [], cell = 0, sampled = false } = heat ?? {};
  const seconds = [...cells.map((one) => one[2]), ...sensors.map((one) => one[1])];
  seconds.sort((a, b) => a - b);
  return {
    cell,
    cells,
    sensors,
    sampled,
    full: seconds[Math.floor(FULL_QUANTILE * seconds.length)] ?? 0,
  };
}

function drawScale({ full, cell, cells, sampled }: Heat) {
  if (full === 0) return html`<p>Nobody was tracked then. Try a longer range.</p>`;
  const time = (seconds: number) =>
    seconds < 10 ? `${+seconds.toPrecision(2)} s` : duration(seconds);
  // The shade grows with the square root, so a quarter of the time is half way along.
  return html`<i></i>
    <p class="scale"><span>0</span><span>${time(full / 4)}</span><span>${time(full)}+</span></p>
    <p>
      ${cells.length > 0 ? `in each ${+cell.toPrecision(2)} m square` : "at each sensor"}${sampled ? ", estimated" : ""}
    </p>`;
}

function paintHeat(surface: Surface, { cell, cells, sensors, full }: Heat, { map }: App): void {
  const { context } = surface;
  const shade = (seconds: number) => STRONGEST * Math.sqrt(Math.min(1, seconds / full));
  for (const [x, y, seconds] of cells) {
    // On whole pixels, so that neighbours neither overlap nor leave a seam.
    const [left, right] = [
      Math.round(surface.x(x - cell / 2)),
      Math.round(surface.x(x + cell / 2)),
    ];
    const [top, bottom] = [
      Math.round(surface.y(y + cell / 2)),
      Math.round(surface.y(y - cell / 2)),
    ];
    context.globalAlpha = shade(seconds);
    context.fillRect(left, top, Math.max(1, right - left), Math.max(1, bottom - top));
  }
  const room = Math.min(surface.width, surface.height) / Math.sqrt(map.layout.marks.size) / 3;
  for (const [sensor, seconds] of sensors) {
    const mark = map.layout.marks.get(sensor);
    if (!mark) continue;
    context.globalAlpha = shade(seconds);
    context.beginPath();
    addCircle(
      context,
      surface.x(mark.x),
      surface.y(mark.y),
      Math.max(3, Math.min(NODE_PIXELS, room)),
    );
    context.fill();
  }
}
