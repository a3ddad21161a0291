// Counts over time in the search's range.
import { html, svg } from "lit-html";
import { count, duration, fixed, moment } from "../../format";
import type { Activity } from "../../messages";
import { empty } from "../../shell/parts";
import { barsPath, timeAxis } from "../../shell/time-parts";

export const COUNT_STEPS = 40;

export function drawCounts(activity: Activity, zone: string | null) {
  const { start, step, tracks, targets } = activity;
  if (start === null || step === null) {
    return empty("Nothing is on record then.", "Widen the times, or wait for the first scan.");
  }
  const range = { from: start, to: start + step * tracks.length };
  const total = tracks.reduce((sum, one) => sum + one, 0);
  const chart = (title: string, summary: string, values: number[], digits: number) =>
    html`<figure>
      <figcaption>${title} <span>${summary}</span></figcaption>
      <svg
        viewBox="0 0 1 1"
        preserveAspectRatio="none"
        role="img"
        aria-label="${title}: ${summary}"
      >
        <path d=${barsPath(range, activity, values, { gap: 0.15 })} />
        ${values.map(
          (value, n) =>
            svg`<rect x=${n / values.length} width=${1 / values.length} height="1"><title>${moment(start + n * step, new Date())}: ${fixed(value, digits)}</title></rect>`,
        )}
      </svg>
    </figure>`;
  const starts = `${total.toLocaleString("en")} in all, at most ${Math.max(...tracks)}`;
  const alerts = activity.alerts.reduce((sum, one) => sum + one, 0);
  return html`${chart(zone === null ? "New tracks" : "Entries or crossings", starts, tracks, 0)}
    ${chart("Mean targets present", `at most ${fixed(Math.max(...targets), 1)}`, targets, 1)}
    ${timeAxis(range, 4)}
    <p class="remark">
      A bar is ${step < 120 ? "" : "about "}${duration(step)}. ${count(alerts, "alert")}. Only the
      times and the zone apply.
    </p>`;
}
