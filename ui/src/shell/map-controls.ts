// The buttons on the map, and the menu of its layers.
import { html } from "lit-html";
import { live } from "lit-html/directives/live.js";
import type { App } from "../app";
import { icon, iconButton } from "./parts";

export function drawMapControls({ map, shell, scene }: App) {
  const { camera, layers } = map;
  return html`<div class="controls">
      <button
        type="button"
        class="square"
        popovertarget="layers"
        aria-label="Layers"
        title="Layers"
      >
        ${icon("M8 2l6 3.5L8 9 2 5.5zM2 9.5l6 3.5 6-3.5")}
      </button>
      <div id="layers" class="menu" popover>
        <fieldset>
          <legend>Layers</legend>
          ${layers.choices().map(
            ({ id, label }) =>
              html`<label class="choice">
                <input
                  type="checkbox"
                  .checked=${live(layers.isOn(id))}
                  @change=${() => layers.switch(id)}
                />
                ${label}
              </label>`,
          )}
        </fieldset>
        ${shell.slot("layers")}
      </div>
      ${iconButton("Zoom in", "M3 8h10M8 3v10", () => camera.zoom(1))}
      ${iconButton("Zoom out", "M3 8h10", () => camera.zoom(-1))}
      ${iconButton("Show the whole site", "M2 6V2h4M10 2h4v4M14 10v4h-4M6 14H2v-4", () => map.showWhole())}
    </div>
    <p id="schematic" ?hidden=${!scene?.chart.schematic}>Laid out from the edges, not to scale</p>
    ${map.readout}`;
}
