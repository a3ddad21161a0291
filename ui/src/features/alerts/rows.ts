// Events as rows that open their moment.
import { html, nothing } from "lit-html";
import { guard } from "lit-html/directives/guard.js";
import { repeat } from "lit-html/directives/repeat.js";
import type { App } from "../../app";
import { moment, sentence } from "../../format";
import type { Event as SiteEvent } from "../../messages";
import { iconButton } from "../../shell/parts";
import type { OpenAlerts } from "./open";

export const TICK = "M3 8.5l3.5 3.5L13 4.5";
export const TYPES: Record<SiteEvent["type"], string> = {
  entry: "Entry",
  exit: "Exit",
  dwell: "Dwell",
  crossing: "Crossing",
  occupancy: "Occupancy",
  withdrawal: "Withdrawal",
  sensor: "Sensor",
};

/** Goes to the moment and track of an event, or to the sensor whose health has changed. */
export function showEvent({ view, map, scene, framing }: App, event: SiteEvent): void {
  const { type, time, track, sensor, x, y } = event;
  if (type === "sensor") view.set({ sensor, tab: "health" });
  else view.set({ at: time, track, follow: null, ...(track !== null && { tab: null }) });
  const placed = x !== null && y !== null && !scene?.chart.schematic;
  const spot = placed ? { x, y } : map.layout.marks.get(sensor ?? "");
  if (spot) framing.reveal(spot);
}

export function drawEvents(app: App, alerts: OpenAlerts, events: SiteEvent[]) {
  const row = (event: SiteEvent) => {
    const open = event.alert && event.acknowledged === null;
    const facts = [
      moment(event.time, new Date()),
      TYPES[event.type],
      event.alert && (open ? "Alert" : "Acknowledged"),
    ];
    return html`<li data-level=${open && !event.withdrawn ? "alarm" : "neutral"}>
      <button type="button" class="event" @click=${() => showEvent(app, event)}>
        ${drawReason(event)}
        <span class="remark">${facts.filter(Boolean).join(" · ")}</span>
      </button>
      ${open ? iconButton("Acknowledge", TICK, () => alerts.acknowledge(event)) : nothing}
    </li>`;
  };
  return html`<ul class="events">
    ${guard([events], () => repeat(events, ({ id }) => id, row))}
  </ul>`;
}

export function drawReason({ reason, withdrawn }: SiteEvent) {
  const text = sentence(reason);
  return withdrawn
    ? html`<span><b>Withdrawn:</b> <s>${text}</s></span>`
    : html`<span>${text}</span>`;
}
