// Making or changing one zone.
import { html, nothing } from "lit-html";
import { live } from "lit-html/directives/live.js";
import { explain, isHuge } from "../../api";
import type { App, Run } from "../../app";
import type { Zone } from "../../messages";
import { button, CROSS, failure, icon, valueOf } from "../../shell/parts";
import { drawSchedule, toggled } from "./schedule";
import { arrowsOf, type Rules, shapeOf } from "./words";

const MAX_CORNERS = 200;
const MAX_SUGGESTIONS = 20;
const WISHES = {
  polygon: { prompt: "Mark the corners of the area, in order.", least: 3, shape: "polygon" },
  line: { prompt: "Mark the ends of the tripwire, and any bends.", least: 2, shape: "line" },
} as const;

export type Shape = keyof typeof WISHES | "sensors";

export async function pickCorners(app: App, shape: keyof typeof WISHES) {
  const spots = await app.map.picker.pick({ ...WISHES[shape], most: MAX_CORNERS });
  return spots?.map(({ x, y }): [number, number] => [+x.toFixed(2), +y.toFixed(2)]) ?? null;
}

interface Host {
  names(): string[];
  changed(): void;
  close(saved: boolean): void;
}

export class ZoneEditor {
  readonly draft: Rules;
  /** The zone that the draft replaces, if any. */
  readonly editing: string | undefined;
  private typed = "";
  private problem: string | null = null;
  private busy = false;

  /** `given` is a zone to change, or just the shape of a new one. */
  constructor(
    private readonly app: App,
    private readonly run: Run,
    given: Partial<Rules>,
    private readonly host: Host,
  ) {
    this.editing = given.name;
    this.draft = structuredClone({
      name: given.name ?? "",
      polygon: given.polygon ?? null,
      sensors: given.sensors ?? null,
      line: given.line ?? null,
      direction: given.direction ?? "both",
      alert: given.alert ?? [],
      dwell: given.dwell ?? null,
      max_occupancy: given.max_occupancy ?? null,
      schedule: given.schedule ?? [],
    });
  }

  private get isNew(): boolean {
    return this.editing === undefined;
  }

  toggleSensor(id: string): void {
    this.set({ sensors: toggled(this.draft.sensors ?? [], id) });
  }

  draw() {
    const { draft, isNew } = this;
    const submit = (event: Event) => {
      event.preventDefault();
      void this.save();
    };
    const name = html`<label class="field"
      >Name<input
        required
        autocomplete="off"
        @input=${(event: Event) => this.set({ name: valueOf(event).trim() })}
        value=${draft.name}
    /></label>`;
    return html`<section>
      <form id="zone-form" tabindex="-1" aria-labelledby="zone-title" @submit=${submit}>
        <div class="heading">
          <h2 id="zone-title" class="name">
            ${isNew ? "New zone" : draft.name} <span>${shapeOf(draft)}</span>
          </h2>
          ${draft.sensors ? nothing : button("Draw again", () => void this.redraw())}
        </div>
        ${isNew ? name : nothing} ${draft.sensors ? this.drawSensors(draft.sensors) : nothing}
        <fieldset>
          <legend>Raise an alert</legend>
          ${draft.line ? this.drawWireRules(draft.line) : this.drawAreaRules()}
        </fieldset>
        ${drawSchedule(draft.schedule, this.run.site.timezone, () => this.set({}))}
        <div class="actions">
          ${failure(this.problem)}
          ${isNew ? nothing : button("Delete", () => void this.remove(), "danger")}
          ${button("Cancel", () => this.host.close(false))}
          <button class="button primary" ?disabled=${this.busy}>Save the zone</button>
        </div>
      </form>
    </section>`;
  }

  private drawSensors(chosen: string[]) {
    const all = this.run.part.sensors;
    const wanted = this.typed.toLowerCase();
    const matches = all.filter(({ id }) => id.toLowerCase().includes(wanted));
    const add = () => {
      const id = this.typed.trim();
      // On a huge site only the service knows, and says so when the zone is saved.
      const known = isHuge(this.run.site) ? id !== "" : all.some((sensor) => sensor.id === id);
      if (known) this.typed = "";
      this.set(known ? { sensors: [...new Set([...chosen, id])] } : {});
      if (!known) this.problem = id ? `The site has no sensor “${id}”.` : null;
    };
    const onKey = (event: KeyboardEvent) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      add();
    };
    const chip = (id: string) =>
      html`<li>
        <button type="button" aria-label="Remove ${id}" @click=${() => this.toggleSensor(id)}>
          <span class="name">${id}</span>${icon(CROSS)}
        </button>
      </li>`;
    return html`<fieldset>
      <legend>Sensors</legend>
      <p class="remark">Click them on the map, or add them by id.</p>
      <div class="toolbar">
        <input
          aria-label="Sensor to add"
          list="sensor-ids"
          autocomplete="off"
          .value=${live(this.typed)}
          @input=${(event: Event) => (this.typed = valueOf(event))}
          @keydown=${onKey}
        />
        ${button("Add", add)}
      </div>
      <datalist id="sensor-ids">
        ${matches.slice(0, MAX_SUGGESTIONS).map(({ id }) => html`<option value=${id}></option>`)}
      </datalist>
      <ul class="chips">
        ${chosen.map(chip)}
      </ul>
    </fieldset>`;
  }

  private drawWireRules(line: [number, number][]) {
    const { forward, backward } = arrowsOf(line);
    const ways = {
      both: "Either way",
      forward: `Forward ${forward}`,
      backward: `Backward ${backward}`,
    };
    const choose = (event: Event) => this.set({ direction: valueOf(event) as Zone["direction"] });
    return html`<div class="zone-rule">
      ${this.drawAlert("crossing", "On crossing")}
      <select aria-label="Direction" @change=${choose}>
        ${Object.entries(ways).map(
          ([way, text]) =>
            html`<option value=${way} .selected=${way === this.draft.direction}>${text}</option>`,
        )}
      </select>
    </div>`;
  }

  private drawAreaRules() {
    const limited = (type: "dwell" | "occupancy", text: string, label: string, unit: string) => {
      const key = type === "dwell" ? type : "max_occupancy";
      const take = (event: Event) => this.set({ [key]: valueOf(event) ? +valueOf(event) : null });
      return html`<div class="zone-rule">
        ${this.drawAlert(type, text)}
        <input
          type="number"
          aria-label=${label}
          min=${type === "dwell" ? 0.001 : 0}
          step=${type === "dwell" ? "any" : 1}
          ?required=${type === "dwell" && this.draft.alert.includes(type)}
          value=${this.draft[key] ?? ""}
          @input=${take}
        />
        <span>${unit}</span>
      </div>`;
    };
    return html`${this.drawAlert("entry", "On entry")}${this.drawAlert("exit", "On exit")}
    ${limited("dwell", "On a stay of", "Dwell, in seconds", "s")}
    ${limited("occupancy", "On more than", "Occupancy limit", "inside")}`;
  }

  private drawAlert(type: Rules["alert"][number], text: string) {
    const { alert } = this.draft;
    return html`<label class="choice">
      <input
        type="checkbox"
        .checked=${live(alert.includes(type))}
        @change=${() => this.set({ alert: toggled(this.draft.alert, type) })}
      />
      ${text}
    </label>`;
  }

  private set(change: Partial<Rules>): void {
    Object.assign(this.draft, change);
    this.problem = null;
    this.host.changed();
  }

  private async redraw(): Promise<void> {
    const shape = this.draft.line ? "line" : "polygon";
    const corners = await pickCorners(this.app, shape);
    if (corners) this.set({ [shape]: corners });
    document.getElementById("zone-form")?.focus();
  }

  private mistake(): string | null {
    const { name, sensors, schedule, alert, max_occupancy } = this.draft;
    if (this.isNew && this.host.names().includes(name)) return "Another zone has this name.";
    if (sensors?.length === 0) return "Choose at least one sensor.";
    if (schedule.some(({ days }) => days.length === 0)) return "Choose a day for all hours.";
    if (alert.includes("occupancy") && max_occupancy === null) return "Say how many may be inside.";
    return null;
  }

  private get route(): string {
    return `/zones/${encodeURIComponent(this.draft.name)}`;
  }

  private async save(): Promise<void> {
    const { api } = this.run;
    this.problem = this.mistake();
    if (this.problem !== null) this.app.refresh();
    else if (this.isNew) await this.finish(api.send("POST", "/zones", this.draft));
    else await this.finish(api.send("PUT", this.route, { ...this.draft, name: undefined }));
  }

  private async remove(): Promise<void> {
    if (!confirm(`Delete the zone “${this.draft.name}”, for everyone?`)) return;
    await this.finish(this.run.api.send("DELETE", this.route));
  }

  private async finish(request: Promise<unknown>): Promise<void> {
    this.busy = true;
    this.app.refresh();
    this.problem = await request.then(() => null, explain);
    this.busy = false;
    if (this.problem === null) this.host.close(true);
    this.app.refresh();
  }
}
