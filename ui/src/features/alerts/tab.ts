// The tab of open alerts, and of all events.
import { html, nothing } from "lit-html";
import type { App, Run } from "../../app";
import type { EventList, Event as SiteEvent } from "../../messages";
import { answered, button, empty, loading, valueOf } from "../../shell/parts";
import { Watch } from "../../watch";
import { type OpenAlerts, PAGE_EVENTS, REFRESH_MS } from "./open";
import { drawEvents, TYPES } from "./rows";

/** No new row pushes the others down for this long after the pointer moves over them. */
const HOLD_MS = 1500;

export class AlertsTab {
  readonly log: Watch<EventList>;
  private everything = false;
  private type = "";
  /** The way from the newest page of events to the one that is shown. */
  private cursors: string[] = [];
  private rows: SiteEvent[] = [];
  private heldUntilMs = 0;

  constructor(
    private readonly app: App,
    private readonly alerts: OpenAlerts,
  ) {
    this.log = new Watch(app);
    app.opened.listen(() => ([this.cursors, this.heldUntilMs] = [[], 0]));
  }

  draw() {
    const { run } = this.app;
    const choice = (label: string, everything: boolean) =>
      html`<button
        type="button"
        class="button"
        aria-pressed=${this.everything === everything}
        @click=${() => this.change(() => (this.everything = everything))}
      >
        ${label}
      </button>`;
    return html`<section id="alerts">
      <div class="toolbar">${choice("Open alerts", false)}${choice("All events", true)}</div>
      ${!run ? loading("the events") : this.everything ? this.drawLog(run) : this.drawOpen()}
    </section>`;
  }

  private drawOpen() {
    const { alerts } = this;
    return answered(alerts.watch.query, "the alerts", ({ items, next }) => {
      if (items.length === 0) {
        const advice = this.app.condition.blind
          ? "There is no current data, so none can be raised."
          : "Choose what raises one in the Zones tab.";
        return empty("No open alerts.", advice);
      }
      return html`<div class="heading">
          <h2>${alerts.tally} open</h2>
          ${button("Acknowledge all", () => alerts.acknowledgeAll())}
        </div>
        ${this.drawRows(items)}
        ${next === null ? nothing : html`<p class="remark">Older ones follow as these are acknowledged.</p>`}`;
    });
  }

  private drawLog(run: Run) {
    const [type, cursor] = [this.type || null, this.cursors.at(-1)];
    const wanted = { type, cursor, order: "newest", limit: PAGE_EVENTS };
    const log = this.log.use([run, type, cursor], () => run.api.get("/events", wanted), REFRESH_MS);
    const filter = (event: Event) =>
      this.change(() => ([this.type, this.cursors] = [valueOf(event), []]));
    const turn = (label: string, cursors: string[]) =>
      button(label, () => {
        document.getElementById("panel")?.scrollTo(0, 0);
        this.change(() => (this.cursors = cursors));
      });
    const page = ({ items, next }: EventList) =>
      html`${items.length > 0 ? this.drawRows(items) : empty("No events.", "They come from zones, and from changes in a sensor's health.")}
        <div class="actions">
          ${cursor === undefined ? nothing : turn("Newer", this.cursors.slice(0, -1))}
          ${next === null ? nothing : turn("Older", [...this.cursors, next])}
        </div>`;
    return html`<div class="toolbar">
        <select aria-label="Type of event" @change=${filter}>
          ${Object.entries({ "": "Every type", ...TYPES }).map(
            ([value, text]) =>
              html`<option value=${value} .selected=${value === this.type}>${text}</option>`,
          )}
        </select>
        <a class="button" download href=${run.api.address("/events", { type, format: "csv" })}
          >Download CSV</a
        >
      </div>
      ${answered(log, "the events", page)}`;
  }

  private drawRows(items: SiteEvent[]) {
    const held = new Set(performance.now() < this.heldUntilMs ? this.rows.map(({ id }) => id) : []);
    const kept = items.filter(({ id }) => held.has(id));
    this.rows = kept.length > 0 ? kept : items;
    return html`<div @pointermove=${() => (this.heldUntilMs = performance.now() + HOLD_MS)}>
      ${drawEvents(this.app, this.alerts, this.rows)}
    </div>`;
  }

  private change(apply: () => unknown): void {
    apply();
    this.heldUntilMs = 0;
    this.app.refresh();
  }
}
