// The fields of the search. Each change goes straight into the address.
import { html, noChange, nothing } from "lit-html";
import { live } from "lit-html/directives/live.js";
import { boundingExtent } from "ol/extent";
import type { App } from "../../app";
import { calendar, isDate } from "../../calendar";
import { place } from "../../format";
import { button, CROSS, iconButton, options, valueOf } from "../../shell/parts";
import { timeField } from "../../shell/time-parts";
import { boxIn, type Criteria, KEYS } from "./criteria";

const RECENT = [
  ["Last hour", 3600],
  ["Last day", 86_400],
  ["Last week", 604_800],
] as const;
const STATES = [
  ["", "Any"],
  ["true", "Still open"],
  ["false", "Ended"],
] as const;

export function drawForm(app: App, criteria: Criteria, zones: string[]) {
  const { view, run } = app;
  const latest = run?.live.scene.time ?? null;
  const dated = latest === null ? run?.site.run === "live" : isDate(latest);
  const set = (key: string) => (value: string | number | null) =>
    view.set({ [key]: value === "" ? null : value }, "replace");
  const typed = (key: string) => (event: Event) => set(key)(valueOf(event));
  const time = (label: string, key: "from" | "to") =>
    html`<label class="field ${dated ? "wide" : ""}">
      ${label}${dated ? "" : " (s)"}${timeField(`search-${key}`, criteria[key], dated, set(key))}
    </label>`;
  const seconds = (label: string, key: string) =>
    html`<label class="field">
      ${label} (s)
      <input
        id="search-${key}"
        type="number"
        min="0"
        step="any"
        .value=${document.activeElement?.id === `search-${key}` ? noChange : live(view.get(key) ?? "")}
        @change=${typed(key)}
      />
    </label>`;
  const { zone, active } = criteria;
  const names = [...new Set([...zones, ...(zone === null ? [] : [zone])])];
  const clear = () => view.set(Object.fromEntries(KEYS.map((key) => [key, null])));
  return html`<section id="search" aria-label="Search">
    <h2>
      Find tracks
      ${KEYS.some((key) => view.get(key) !== null) ? html`<button type="button" class="link" @click=${clear}>Clear</button>` : nothing}
    </h2>
    <div class="fields">
      ${time("From", "from")}${time("To", "to")}
      ${
        dated && latest !== null
          ? html`<p class="recent remark">
              ${RECENT.map(
                ([label, back]) =>
                  html`<button
                    type="button"
                    class="link"
                    @click=${() => view.set({ from: Math.floor(latest - back), to: null })}
                  >
                    ${label}
                  </button>`,
              )}
              <span class="name">${calendar.zone}</span>
            </p>`
          : nothing
      }
      <label class="field">
        Zone
        <select @change=${typed("through")}>
          ${options([["", "Anywhere"], ...names.map((name) => [name, name] as const)], zone ?? "")}
        </select>
      </label>
      <label class="field">
        State
        <select @change=${typed("active")}>
          ${options(STATES, active ?? "")}
        </select>
      </label>
      ${seconds("At least", "longer")}${seconds("At most", "shorter")}
      ${app.scene?.chart.schematic ? nothing : drawBox(app)}
    </div>
  </section>`;
}

function drawBox({ map, view, shell }: App) {
  const box = boxIn(view);
  const pick = async () => {
    const corners = await map.picker.pick({ prompt: "Pick two opposite corners.", least: 2 });
    if (!corners) return;
    const extent = boundingExtent(corners.map(({ x, y }) => [x, y]));
    view.set({ bbox: extent.map((metres) => +metres.toFixed(2)).join() });
  };
  return html`<div class="box">
    ${button("Pick a box", () => shell.attempt(pick))}
    <span class="remark">
      ${box ? `${place(box[0], box[1], 1)} to ${place(box[2], box[3], 1)}` : "Only tracks that pass through it"}
    </span>
    ${box ? iconButton("Remove the box", CROSS, () => view.set({ bbox: null })) : nothing}
  </div>`;
}
