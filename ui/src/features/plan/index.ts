// The floor plan under the site.
import { nothing } from "lit-html";
import type { App } from "../../app";
import type { Plan } from "../../messages";
import { button } from "../../shell/parts";
import { PlanEditor, pictureAddress } from "./editor";
import { placementOf } from "./placement";
import "./style.css";

/** How soon a plan that was changed on another screen shows on this one. */
const REFRESH_MS = 60_000;

export function install(app: App): void {
  const picture = new Image();
  const plan = app.query<Plan>(() => {
    const image = plan.value?.image;
    const address = image && app.run && pictureAddress(app.run, image);
    if (address && address !== picture.getAttribute("src")) picture.src = address;
    layer.invalidate();
  });
  const layer = app.map.layers.add({
    id: "plan",
    label: "Floor plan",
    order: 20,
    suits: ({ chart }) => Boolean(plan.value?.anchors) && !chart.schematic,
    paint(surface) {
      const { anchors, image } = plan.value ?? {};
      const placement = anchors && placementOf(anchors);
      if (!placement || !image || !picture.complete || picture.naturalWidth === 0) return;
      const [a, b] = [placement.a * surface.pixelsPerMetre, placement.b * surface.pixelsPerMetre];
      surface.context.transform(a, -b, b, a, surface.x(placement.x0), surface.y(placement.y0));
      surface.context.drawImage(picture, 0, 0, image.width, image.height);
    },
  });
  picture.onload = () => layer.invalidate();

  app.ticked.listen(() => {
    const { run } = app;
    if (run) plan.use([run.site.name], () => run.api.get("/plan", { run: null }), REFRESH_MS);
  });
  app.shell.add("layers", 0, () => {
    const { run } = app;
    if (!run || run.live.scene.chart.schematic) return nothing;
    const label = plan.value?.image ? "Edit the floor plan…" : "Add a floor plan…";
    return button(label, () => new PlanEditor(app, run, plan).open());
  });
}
