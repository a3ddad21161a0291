// The borders of the regions that a site is tracked in.
import { nothing, svg } from "lit-html";
import type { App } from "../../app";
import { keyItem } from "../../shell/parts";

export function install({ map, shell }: App): void {
  map.layers.add({
    id: "regions",
    label: "Regions",
    order: 38,
    suits: ({ site }) => site.regions.length > 0,
    paint(surface, palette, { scene: { site } }) {
      const { context } = surface;
      // One solid path, since a border belongs to two regions and their dashes would not agree.
      context.beginPath();
      for (const corners of site.regions) {
        corners.forEach(([x, y], n) =>
          context[n ? "lineTo" : "moveTo"](surface.x(x), surface.y(y)),
        );
        context.closePath();
      }
      [context.strokeStyle, context.lineWidth] = [palette.muted, 2.5];
      context.stroke();
    },
  });
  shell.add("key", 25, () =>
    map.layers.isOn("regions")
      ? keyItem("Region's border", svg`<path class="region" d="M2 9h24M14 1v16" />`)
      : nothing,
  );
}
