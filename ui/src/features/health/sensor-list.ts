// The sensors in the Health tab: a list to search, and one in detail.
import { html, nothing } from "lit-html";
import { guard } from "lit-html/directives/guard.js";
import { repeat } from "lit-html/directives/repeat.js";
import { isHuge } from "../../api";
import type { App, Run } from "../../app";
import { ago, count, fixed } from "../../format";
import type { Sensor, SensorHealth } from "../../messages";
import type { Query } from "../../query";
import { answered, CROSS, empty, iconButton, loading, valueOf } from "../../shell/parts";
import { drawMark } from "./marks";
import { STATES, type Survey } from "./sensors";

const MAX_ROWS = 100;
const REFRESH_MS = 5000;
const ELSEWHERE = "To go to any sensor of the site, type its id and press Enter.";

export class SensorList {
  private search = "";
  /** On a huge site, the chosen sensor may be anywhere. */
  private readonly chosen: Query<Sensor>;
  private revealed: string | null = null;

  constructor(
    private readonly app: App,
    private readonly query: Query<Survey | null>,
  ) {
    this.chosen = app.query(() => this.reveal());
  }

  draw() {
    const survey = this.query.value;
    const { playback, condition, run } = this.app;
    const huge = run !== null && isHuge(run.site);
    if (survey?.sensors.length === 0 && !huge) return nothing;
    const unsure = condition.blind ? "As last known. There is no current data." : "";
    const type = (event: Event) => {
      this.search = valueOf(event);
      this.app.refresh();
    };
    const jump = ({ key }: KeyboardEvent) => {
      if (huge && key === "Enter" && this.search.trim()) this.choose(this.search.trim());
    };
    const rows = (found: Survey | null) => {
      if (run?.part.distant) return empty("Zoom in to list sensors.", ELSEWHERE);
      if (!found) return loading("the sensors");
      return guard([found, this.search], () => this.drawRows(found, huge));
    };
    const where = huge ? " nearby" : "";
    return html`<section id="sensor-health">
      <h2>Sensors <span>${survey?.sensors.length ? summary(survey) + where : ""}</span></h2>
      <div class="toolbar">
        <input
          type="search"
          aria-label="Find sensors"
          placeholder="Find by id or state"
          .value=${this.search}
          @input=${type}
          @keydown=${jump}
        />
      </div>
      <p class="remark">${playback ? "As they are now, not at the moment on the map." : unsure}</p>
      ${answered(this.query, "the sensors", rows)}
    </section>`;
  }

  drawChosen() {
    const [id, survey] = [this.app.view.get("sensor"), this.query.value];
    if (id === null || !survey) return nothing;
    const [{ run }, sensor] = [this.app, survey.byId.get(id)];
    const details = (found?: SensorHealth) =>
      found ? drawDetails(found, survey.time) : empty("No such sensor.", "Choose one below.");
    return html`<section id="sensor-details" aria-label="Selected sensor">
      <div class="heading">
        <h2 class="name">Sensor ${id}</h2>
        ${iconButton("Let go of the sensor", CROSS, () => this.app.view.set({ sensor: null }))}
      </div>
      ${run && isHuge(run.site) ? answered(this.lookUp(run, id), "the sensor", details) : details(sensor)}
    </section>`;
  }

  private lookUp(run: Run, id: string): Query<Sensor> {
    const load = () => run.api.get<Sensor>(`/sensors/${encodeURIComponent(id)}`);
    return this.chosen.use([run, id], load, REFRESH_MS);
  }

  private reveal(): void {
    const { id = null, x = null, y = null } = this.chosen.value ?? {};
    if (id !== this.revealed && x !== null && y !== null) this.app.framing.reveal({ x, y });
    this.revealed = id;
  }

  private drawRows({ sensors, time }: Survey, huge: boolean) {
    const wanted = this.search.trim().toLowerCase();
    const found = sensors.filter(
      ({ id, state }) => state === wanted || id.toLowerCase().includes(wanted),
    );
    if (found.length === 0 && huge) return empty("No sensor around the view matches.", ELSEWHERE);
    if (found.length === 0) return empty("No sensor matches.", "Try part of an id, or “dead”.");
    const exact = found.findIndex(({ id }) => id.toLowerCase() === wanted);
    if (exact > 0) found.unshift(...found.splice(exact, 1));
    const row = (sensor: SensorHealth) =>
      html`<li data-level=${STATES[sensor.state].level}>
        <button type="button" @click=${() => this.choose(sensor.id)}>
          <b class="name">${sensor.id}</b>${drawState(sensor)}
          <span class="remark">${figures(sensor, time)}</span>
        </button>
      </li>`;
    const more = found.length - MAX_ROWS;
    return html`<ul id="sensor-list">
        ${repeat(found.slice(0, MAX_ROWS), ({ id }) => id, row)}
      </ul>
      ${more > 0 ? html`<p class="remark">And ${more.toLocaleString("en")} more. Search to find one.</p>` : nothing}`;
  }

  private choose(id: string): void {
    const { view, map } = this.app;
    this.revealed = null;
    this.chosen.reload();
    view.set({ sensor: id });
    const spot = map.layout.marks.get(id);
    if (spot) map.camera.reveal(spot);
  }
}

function summary({ sensors, problems }: Survey): string {
  const faults = problems.length > 0 ? count(problems.length, "problem") : "No problems";
  return `${faults} among ${sensors.length.toLocaleString("en")}`;
}

function percent(share: number): string {
  return `${fixed(100 * share, share < 0.1 ? 1 : 0)}%`;
}

function drawState({ state }: SensorHealth) {
  return html`<span class="state"
    ><svg viewBox="0 0 18 18" aria-hidden="true">${drawMark(state, 9, 9)}</svg>${state}</span
  >`;
}

function figures({ last_heard, loss, radius, p_false }: SensorHealth, time: number): string {
  return [
    last_heard === null ? "Never heard" : `Heard ${ago(time - last_heard)}`,
    loss !== null && `${percent(loss)} lost`,
    radius !== null && `range ${fixed(radius, 1)} m`,
    p_false !== null && `${percent(p_false)} false alarms`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function drawDetails(sensor: SensorHealth, time: number) {
  const { last_heard, loss, lost, received, radius, p_detect, p_false } = sensor;
  const facts = {
    "Last heard": last_heard === null ? "never" : ago(time - last_heard),
    Detections: sensor.detections.toLocaleString("en"),
    "Packet loss": loss !== null && `${percent(loss)}, ${lost} of ${lost + received}`,
    Duplicates: received > 0 && String(sensor.duplicates),
    Restarts: received > 0 && String(sensor.restarts),
    "Learned range": radius !== null && `${fixed(radius, 1)} m`,
    "Detection rate": p_detect !== null && `${percent(p_detect)} of scans`,
    "False alarms": p_false !== null && `${percent(p_false)} of scans`,
  };
  const { level, means } = STATES[sensor.state];
  return html`<div data-level=${level}>${drawState(sensor)}</div>
    <p class="remark">${means}</p>
    <dl>
      ${Object.entries(facts).map(([term, value]) =>
        value
          ? html`<dt>${term}</dt>
              <dd>${value}</dd>`
          : nothing,
      )}
    </dl>`;
}
