// The bar over the map that shows an open alert, and what a screen reader is told.
import { html, nothing } from "lit-html";
import { keyed } from "lit-html/directives/keyed.js";
import type { App } from "../../app";
import { moment, sentence } from "../../format";
import type { Event as SiteEvent } from "../../messages";
import { icon, iconButton } from "../../shell/parts";
import type { OpenAlerts } from "./open";
import { drawReason, showEvent, TICK } from "./rows";

const BELL = "M3 12h10l-1.2-2V6.5a3.8 3.8 0 0 0-7.6 0V10zM6.8 14.2h2.4";
/** In a flood, an alert stays this long, to be read and to be the one that is acknowledged. */
const STAY_MS = 5000;
const ANNOUNCE_EVERY_MS = 10_000;

export class AlertBar {
  private shown: { alert: SiteEvent; untilMs: number } | null = null;
  private unannounced: { latest: SiteEvent; several: boolean } | null = null;
  private announcement = { text: "", untilMs: 0 };

  constructor(
    private readonly app: App,
    private readonly alerts: OpenAlerts,
  ) {
    alerts.raised.listen(([latest, ...others]) => {
      const several = others.length > 0 || this.unannounced !== null;
      if (latest) this.unannounced = { latest, several };
    });
    alerts.acknowledged.listen(() => {
      if (this.shown) this.shown.untilMs = 0;
    });
    app.opened.listen(() => (this.shown = this.unannounced = null));
  }

  draw() {
    return html`${this.drawBar()}${this.drawAnnouncement()}`;
  }

  private choose(): SiteEvent | undefined {
    const { items, watch } = this.alerts;
    const { shown } = this;
    const nowMs = performance.now();
    if (shown && nowMs < shown.untilMs) {
      // It may only have been pushed off the first page.
      const pushedOff = watch.query.value?.next && shown.alert.time <= (items.at(-1)?.time ?? 0);
      const held = items.find(({ id }) => id === shown.alert.id) ?? (pushedOff && shown.alert);
      if (held) return held;
    }
    const alert = items.find(({ withdrawn }) => !withdrawn) ?? items[0];
    if (alert?.id !== shown?.alert.id) {
      this.shown = alert ? { alert, untilMs: nowMs + STAY_MS } : null;
    }
    return alert;
  }

  private drawBar() {
    const { app, alerts } = this;
    const alert = this.choose();
    if (!alert) return nothing;
    const level = alert.withdrawn ? "neutral" : "alarm";
    return html`<div id="alert-bar" role="group" aria-label="Latest alert" data-level=${level}>
      <button type="button" class="tally" @click=${() => app.view.set({ tab: "alerts" })}>
        ${icon(BELL)} ${alerts.tally} ${alerts.items.length === 1 ? "alert" : "alerts"}
      </button>
      <button
        type="button"
        class="event"
        title="Show this moment"
        @click=${() => showEvent(app, alert)}
      >
        ${drawReason(alert)} <time>${moment(alert.time, new Date())}</time>
      </button>
      ${iconButton("Acknowledge this alert", TICK, () => alerts.acknowledge(alert))}
    </div>`;
  }

  private drawAnnouncement() {
    if (this.unannounced && performance.now() >= this.announcement.untilMs) {
      const { latest, several } = this.unannounced;
      const lead = several ? `${this.alerts.tally} open alerts. The latest` : "Alert";
      const text = `${lead}: ${sentence(latest.reason)}`;
      this.announcement = { text, untilMs: performance.now() + ANNOUNCE_EVERY_MS };
      this.unannounced = null;
    }
    // A new element each time, or the same words twice would be read only once.
    return html`<div id="alert-announcer" aria-live="assertive">
      ${keyed(this.announcement, html`<p>${this.announcement.text}</p>`)}
    </div>`;
  }
}
