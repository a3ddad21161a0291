// Where the targets of a simulated run really are.
import { nothing, svg } from "lit-html";
import type { App } from "../../app";
import { poseAt, stretchOf } from "../../motion";
import { keyItem } from "../../shell/parts";

const ARM_PIXELS = 6;

export function install(app: App): void {
  const { map } = app;
  map.layers.add({
    id: "truth",
    label: "Truth",
    order: 95,
    offAtFirst: true,
    repaint: "frame",
    suits: (scene) => scene.truth !== null,
    paint(surface, palette, { scene, motion }) {
      const { context } = surface;
      // At the markers' own time, or the truth would seem a scan ahead of them.
      const time = motion.timeAt(map.frameMs);
      const [paths, crosses] = [new Path2D(), new Path2D()];
      for (const path of scene.truth?.values() ?? []) {
        const pose = poseAt(path, time);
        if (!pose) continue;
        stretchOf(path, time - scene.trailSeconds, time).forEach(({ x, y, detached }, n) => {
          paths[n === 0 || detached ? "moveTo" : "lineTo"](surface.x(x), surface.y(y));
        });
        for (const slope of [ARM_PIXELS, -ARM_PIXELS]) {
          crosses.moveTo(surface.x(pose.x) - ARM_PIXELS, surface.y(pose.y) - slope);
          crosses.lineTo(surface.x(pose.x) + ARM_PIXELS, surface.y(pose.y) + slope);
        }
      }
      context.strokeStyle = palette.text;
      context.lineWidth = 2;
      context.stroke(crosses);
      context.lineWidth = 1;
      context.globalAlpha = 0.55;
      context.stroke(paths);
    },
  });
  app.shell.add("key", 10, () =>
    map.layers.isOn("truth")
      ? keyItem("True position", svg`<path class="truth" d="M9 4l10 10M19 4L9 14" />`)
      : nothing,
  );
}
