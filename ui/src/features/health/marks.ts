// Sensor health on the map. It is that of the present, so it is left out of history.
import { containsXY } from "ol/extent";
import { nothing, svg } from "lit-html";
import type { App } from "../../app";
import { sentence } from "../../format";
import { addCircle } from "../../map/canvas-layer";
import { keyItem } from "../../shell/parts";
import { type State, STATES, type Survey } from "./sensors";

const MAX_RANGES = 1500;
const MAX_FULL_SIZE = 200;

export function drawMark(state: State, x: number, y: number) {
  const { mark, level } = STATES[state];
  return mark
    ? svg`<path class="fault" data-level=${level} transform="translate(${x} ${y})" d=${mark} />`
    : nothing;
}

/** Returns a function that has the layers painted again. */
export function addMarks(app: App, latest: () => Survey | null | undefined): () => void {
  const { map } = app;
  const faults = () => latest()?.problems.filter(({ id }) => map.layout.marks.has(id)) ?? [];
  const layers = [
    map.layers.add({
      id: "faults",
      label: "Sensor faults",
      order: 65,
      suits: () => !app.playback && (latest()?.problems[0]?.state ?? "unknown") !== "unknown",
      paint(surface, palette) {
        const { context } = surface;
        const shown = faults().flatMap(({ id, state }) => {
          const spot = map.layout.marks.get(id);
          return spot && containsXY(surface.extent, spot.x, spot.y) ? { spot, state } : [];
        });
        const scale = shown.length > MAX_FULL_SIZE ? 0.5 : 1;
        context.lineJoin = context.lineCap = "round";
        for (const { spot, state } of shown) {
          const path = new Path2D(STATES[state].mark);
          context.save();
          context.transform(scale, 0, 0, scale, surface.x(spot.x), surface.y(spot.y));
          [context.strokeStyle, context.lineWidth] = [palette.surface, 6];
          context.stroke(path);
          [context.strokeStyle, context.lineWidth] = [palette.read(STATES[state].level), 2.2];
          context.stroke(path);
          context.restore();
        }
      },
    }),
    map.layers.add({
      id: "learned",
      label: "Learned ranges",
      order: 36,
      offAtFirst: true,
      suits: ({ chart }) => chart.kind === "field" && Boolean(latest()?.learned.length),
      paint(surface, palette) {
        const { context } = surface;
        const shown = (latest()?.learned ?? []).flatMap(({ id, radius }) => {
          const spot = map.layout.marks.get(id);
          return spot && containsXY(surface.extent, spot.x, spot.y) ? { ...spot, radius } : [];
        });
        context.strokeStyle = palette.accent;
        context.globalAlpha = shown.length > 50 ? 0.4 : 0.8;
        context.setLineDash([4, 4]);
        for (const { x, y, radius } of shown.length <= MAX_RANGES ? shown : []) {
          context.beginPath();
          addCircle(context, surface.x(x), surface.y(y), (radius ?? 0) * surface.pixelsPerMetre);
          context.stroke();
        }
      },
    }),
    map.layers.add({
      id: "chosen-sensor",
      order: 66,
      suits: () => app.view.get("sensor") !== null && app.shell.panel.current?.id === "health",
      paint(surface, palette) {
        const spot = map.layout.marks.get(app.view.get("sensor") ?? "");
        if (!spot) return;
        const { context } = surface;
        [context.strokeStyle, context.lineWidth] = [palette.accent, 2.5];
        context.beginPath();
        addCircle(context, surface.x(spot.x), surface.y(spot.y), 14);
        context.stroke();
      },
    }),
  ];
  app.shell.add("key", 30, () => {
    const states = new Set(map.layers.isOn("faults") ? faults().map(({ state }) => state) : []);
    return [...states].map((state) =>
      keyItem(`${sentence(state).slice(0, -1)} sensor`, drawMark(state, 14, 9)),
    );
  });
  return () => {
    for (const layer of layers) layer.invalidate();
  };
}
