// The fields for the hours in which a zone raises alerts.
import { html } from "lit-html";
import { live } from "lit-html/directives/live.js";
import { repeat } from "lit-html/directives/repeat.js";
import type { Hours } from "../../messages";
import { button, CROSS, iconButton, valueOf } from "../../shell/parts";
import { dayName, DAYS } from "./words";

export function toggled<Item>(items: Item[], item: Item): Item[] {
  return items.includes(item) ? items.filter((one) => one !== item) : [...items, item];
}

/** Changes `schedule` in place, and then calls `changed`. */
export function drawSchedule(schedule: Hours[], timezone: string, changed: () => void) {
  const change = (apply: () => unknown) => {
    apply();
    changed();
  };
  // A browser's time field has no 24:00. As an end, 00:00 means the same.
  const clock = (label: string, hours: Hours, key: "start" | "end") =>
    html`<label class="field"
      >${label}<input
        type="time"
        required
        value=${hours[key].replace("24:00", "00:00")}
        @input=${(event: Event) => (hours[key] = valueOf(event))}
    /></label>`;
  const day = (hours: Hours, name: (typeof DAYS)[number]) => {
    const days = DAYS.filter((one) => toggled(hours.days, name).includes(one));
    return html`<label
      ><input
        type="checkbox"
        .checked=${live(hours.days.includes(name))}
        @change=${() => change(() => (hours.days = days))}
      />${dayName(name)}</label
    >`;
  };
  const row = (hours: Hours, n: number) =>
    html`<div class="hours" role="group" aria-label="Hours ${n + 1}">
      <div class="days">${DAYS.map((name) => day(hours, name))}</div>
      ${clock("From", hours, "start")}${clock("Until", hours, "end")}
      ${iconButton("Remove these hours", CROSS, () => change(() => schedule.splice(n, 1)))}
    </div>`;
  const add = () => schedule.push({ days: [...DAYS], start: "18:00", end: "06:00" });
  return html`<fieldset>
    <legend>When to alert</legend>
    <p class="remark">
      ${schedule.length === 0 ? "Always." : `In ${timezone} time. Hours may run past midnight.`}
    </p>
    ${repeat(schedule, (hours) => hours, row)} ${button("Add hours", () => change(add))}
  </fieldset>`;
}
