// What the latest scan brought. Two layers take turns, and the browser fades between them.
import type { App } from "../../app";
import type { MapLayer } from "../../map/layers";
import { type Activity, paintActivity } from "../../map/sensors";
import { paintBeams } from "../../map/ways";

const LONGEST_FADE_MS = 400;
/** Scans that come faster than the eye can follow stay on one layer, which would else flicker. */
const SHORTEST_TURN_MS = 100;

export function addDetections(app: App): void {
  const { map } = app;
  // The likelihood says the same better, and the two colours mix to mud.
  const glowing = () => !map.layers.isOn("likelihood");
  const turn = (naming: Pick<MapLayer, "id" | "label" | "partOf">) => {
    const activity: Activity = { fired: [], reports: [] };
    const layer = map.layers.add({
      ...naming,
      order: 60,
      paint(surface, palette, { scene: { chart } }) {
        const ids = () => activity.fired.map(({ id }) => id);
        if (chart.kind === "corridor") paintBeams(surface, chart, ids(), palette.glow, 5);
        else paintActivity(surface, palette, activity, map.layout.overlap, glowing());
      },
    });
    layer.canvas.classList.add("activity");
    return { activity, layer };
  };
  let lit = turn({ id: "detections", label: "Detections" });
  let dimming = turn({ id: "earlier-detections", partOf: "detections" });
  let litMs = -Infinity;

  app.opened.listen(() => {
    for (const { activity } of [lit, dimming]) [activity.fired, activity.reports] = [[], []];
  });
  app.view.changed.listen((keys) => {
    if (keys.has("layers")) lit.layer.invalidate();
  });
  app.scanned.listen(() => {
    if (!app.scene) return;
    const { fired, reports, paceMs } = app.scene;
    if (performance.now() - litMs > SHORTEST_TURN_MS) [lit, dimming] = [dimming, lit];
    litMs = performance.now();
    lit.activity.fired = fired.flatMap((id) => map.layout.marks.get(id) ?? []);
    lit.activity.reports = reports;
    for (const { layer } of [lit, dimming]) {
      layer.canvas.style.transition = `opacity ${Math.min(LONGEST_FADE_MS, 0.6 * paceMs)}ms linear`;
      layer.canvas.style.opacity = layer === lit.layer ? "1" : "0";
    }
    lit.layer.invalidate();
  });
}
