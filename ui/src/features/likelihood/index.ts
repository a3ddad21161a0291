// The layer that shows where the latest scan, taken alone, speaks for a target.
import { nothing, svg } from "lit-html";
import type { App } from "../../app";
import { keyItem } from "../../shell/parts";
import { Fusion } from "./fusion";

/** The log-likelihood ratio at which the colour is fullest: about 160,000 to 1. */
const FULL_RATIO = 12;

export function install(app: App): void {
  const picture = document.createElement("canvas");
  let held: { fusion: Fusion; pixels: ImageData; fired?: string[]; colour?: string } | null = null;
  app.reframed.listen(() => (held = null));

  app.map.layers.add({
    id: "likelihood",
    label: "Fused likelihood",
    order: 40,
    offAtFirst: true,
    repaint: "scan",
    suits: ({ chart, site }) => chart.kind === "field" && site.sensor_count > 0,
    paint(surface, palette, { scene: { site, fired } }) {
      const context = picture.getContext("2d");
      const part = app.run?.part;
      const bounds = part?.extent ?? site.bounds;
      if (!part || part.distant || !bounds || !context) return;
      if (!held) {
        const fusion = new Fusion(part.sensors, app.map.layout.marks, bounds);
        [picture.width, picture.height] = [fusion.columns, fusion.rows];
        held = { fusion, pixels: new ImageData(fusion.columns, fusion.rows) };
      }
      const { fusion, pixels } = held;
      const colour = palette.read("likelihood");
      if (held.fired !== fired || held.colour !== colour) {
        [held.fired, held.colour] = [fired, colour];
        const [ratios, { data }] = [fusion.fuse(fired), pixels];
        for (let n = 0; n < ratios.length; n++) {
          data[4 * n + 3] = 200 * Math.min(1, (ratios[n] ?? 0) / FULL_RATIO);
        }
        context.putImageData(pixels, 0, 0);
        context.globalCompositeOperation = "source-in";
        context.fillStyle = colour;
        context.fillRect(0, 0, fusion.columns, fusion.rows);
      }
      const side = fusion.cell * surface.pixelsPerMetre;
      const [x, y] = [surface.x(fusion.left), surface.y(fusion.top)];
      surface.context.drawImage(picture, x, y, side * fusion.columns, side * fusion.rows);
    },
  });
  app.shell.add("key", 20, () =>
    app.map.layers.isOn("likelihood")
      ? keyItem(
          "Likely target",
          svg`<rect class="likely" x="6" y="2" width="16" height="14" rx="4" />`,
        )
      : nothing,
  );
}
