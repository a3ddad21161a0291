// The list of zones, and the buttons that start a new one.
import { html, nothing } from "lit-html";
import { guard } from "lit-html/directives/guard.js";
import type { App, Run } from "../../app";
import type { Zone } from "../../messages";
import { answered, button, empty, iconButton } from "../../shell/parts";
import type { Shape } from "./editor";
import { spotsOf } from "./painting";
import { alertsOf, countsOf, isCrowded, shapeOf } from "./words";
import type { Zones } from "./zones";

const PENCIL = "M2.5 13.5l1-3.5L11 2.5 13.5 5 6 12.5zM9.5 4L12 6.5";

export function drawZones(app: App, { site, live }: Run, zones: Zones) {
  const { doubt } = zones;
  const { schematic } = live.scene.chart;
  const start = (label: string, shape: Shape) => button(label, () => void zones.create(shape));
  const reveal = (zone: Zone) => {
    const [spot] = spotsOf(zone, app.map.layout);
    app.map.layers.switch("zones", true);
    if (spot) app.map.camera.centre(spot.x, spot.y);
  };
  const row = (zone: Zone) =>
    html`<li data-level=${doubt === null && isCrowded(zone) ? "alarm" : "neutral"}>
      <button type="button" class="zone" title="Find it on the map" @click=${() => reveal(zone)}>
        <b class="name">${zone.name}</b>
        <span class="state">${doubt === null ? countsOf(zone) : ""}</span>
        <span class="remark">
          ${shapeOf(zone)}${zone.editable ? "" : " in the site file"} · ${alertsOf(zone)}
        </span>
      </button>
      ${zone.editable ? iconButton(`Edit ${zone.name}`, PENCIL, () => zones.edit(zone)) : nothing}
    </li>`;
  const partial = app.condition.level === "warning" ? "Counts may be off: see the notice." : "";
  const list = (items: Zone[]) =>
    items.length === 0
      ? empty("No zones yet.", "Add one to count who is in it or passes, and to raise alerts.")
      : html`<p id="zone-doubt" class="remark">${doubt ?? partial}</p>
          <ul id="zone-list">
            ${guard([items, doubt], () => items.map(row))}
          </ul>`;
  return html`<section>${answered(zones.watch.query, "the zones", list)}</section>
    <section>
      <h2>Add a zone</h2>
      <div class="toolbar">
        ${schematic ? nothing : [start("Area", "polygon"), start("Tripwire", "line")]}
        ${site.sensor_count > 0 ? start("Set of sensors", "sensors") : nothing}
      </div>
    </section>`;
}
