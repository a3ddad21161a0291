// Zones: on the map, in a list, and in an editor.
import { keyed } from "lit-html/directives/keyed.js";
import { html, nothing, svg } from "lit-html";
import type { App } from "../../app";
import { keyItem, loading } from "../../shell/parts";
import { drawZones } from "./list";
import { type Figure, paintLabels, paintShapes } from "./painting";
import "./style.css";
import { countsOf, isCrowded } from "./words";
import { Zones } from "./zones";

export function install(app: App): void {
  const { map, shell } = app;
  const zones = new Zones(app);
  const layers = [
    map.layers.add({
      id: "zones",
      label: "Zones",
      order: 45,
      suits: () => zones.items.length > 0 || zones.editor !== null,
      paint: (surface, palette) => paintShapes(surface, palette, map.layout, figuresOf(zones)),
    }),
    map.layers.add({
      id: "zone-labels",
      partOf: "zones",
      order: 85,
      paint: (surface, palette) => paintLabels(surface, palette, map.layout, figuresOf(zones)),
    }),
  ];
  zones.changed.listen(() => {
    for (const layer of layers) layer.invalidate();
  });
  map.onClick(100, ({ sensor }) => {
    const { editor } = zones;
    if (!editor?.draft.sensors || shell.panel.current?.id !== "zones") return false;
    if (sensor) editor.toggleSensor(sensor.id);
    return true;
  });

  shell.panel.add({
    id: "zones",
    label: "Zones",
    order: 60,
    draw() {
      const { editor } = zones;
      if (editor) return html`${keyed(editor, editor.draw())}`;
      return app.run
        ? drawZones(app, app.run, zones)
        : html`<section>${loading("the zones")}</section>`;
    },
  });
  const mark = svg`<rect class="zone-mark" x="4" y="3" width="20" height="12" rx="2" />`;
  shell.add("key", 20, () => (map.layers.isOn("zones") ? keyItem("Zone", mark) : nothing));
  app.keys.add({ key: "z", does: "Zones", run: () => app.view.set({ tab: "zones" }) });
}

/** The most important first, since labels give way to those before them. */
function figuresOf({ items, editor, doubt }: Zones): Figure[] {
  const figures = items
    .filter(({ name }) => name !== editor?.editing)
    .map((zone): Figure => ({
      zone,
      counts: doubt === null ? countsOf(zone) : "",
      colour: doubt === null && isCrowded(zone) ? "alarm" : "zone",
    }))
    .sort((a, b) => Number(b.colour === "alarm") - Number(a.colour === "alarm"));
  return editor ? [{ zone: editor.draft, counts: "", colour: "accent" }, ...figures] : figures;
}
