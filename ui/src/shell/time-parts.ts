// Pieces for views that run along time: a field to type a moment in, an axis, and bars.
import { html, noChange } from "lit-html";
import { live } from "lit-html/directives/live.js";
import { calendar } from "../calendar";
import { valueOf } from "./parts";

export interface Range {
  from: number;
  to: number;
}

/** How far along a range a time is, from 0 to 1. */
export function shareOf({ from, to }: Range, time: number): number {
  return Math.min(1, Math.max(0, (time - from) / (to - from || 1)));
}

/** How far across and down the listening element the pointer is, each from 0 to 1. */
export function pointerShares({ currentTarget, clientX, clientY }: PointerEvent): [number, number] {
  const { left, right, top, bottom } = (currentTarget as Element).getBoundingClientRect();
  return [shareOf({ from: left, to: right }, clientX), shareOf({ from: top, to: bottom }, clientY)];
}

/** A date and time in the site's zone if the run is `dated`, and else seconds. Put it in a label. */
export function timeField(
  id: string,
  time: number | null,
  dated: boolean,
  onChange: (time: number | null) => void,
) {
  const write = (known: number) => (dated ? calendar.write(known) : String(+known.toFixed(3)));
  const text = time !== null && Math.abs(time) < 1e11 ? write(time) : "";
  const read = (typed: string) => (dated ? calendar.read(typed) : typed ? Number(typed) : null);
  return html`<input
    id=${id}
    type=${dated ? "datetime-local" : "number"}
    step=${dated ? 1 : "any"}
    title=${dated ? `In the site's time zone, ${calendar.zone}` : "Seconds"}
    .value=${document.activeElement?.id === id ? noChange : live(text)}
    @change=${(event: Event) => onChange(read(valueOf(event)))}
  />`;
}

export function timeAxis(range: Range, most: number) {
  const ticks = calendar.ticks(range.from, range.to, most);
  return html`<div class="time-axis" aria-hidden="true">
    ${ticks.map(({ time, label }) => {
      const share = shareOf(range, time);
      // Those at the ends lean inwards, so that none is cut off.
      const lean = share < 0.06 ? 0 : share > 0.94 ? 100 : 50;
      return html`<span .style=${`left: ${100 * share}%; translate: -${lean}%`}>${label}</span>`;
    })}
  </div>`;
}

/** A path of bars in a box of 1 by 1, with `gap` as a share of each step. The highest is `height`. */
export function barsPath(
  range: Range,
  { start, step }: { start: number | null; step: number | null },
  values: number[],
  { height = 1, gap = 0 },
): string {
  if (start === null || step === null) return "";
  const most = Math.max(...values);
  const edge = (steps: number) => shareOf(range, start + steps * step).toFixed(4);
  // A lone visitor in a long quiet night must still show.
  const top = (value: number) => (1 - height * Math.max(0.06, value / most)).toFixed(3);
  return values
    .map((value, n) => (value > 0 ? `M${edge(n)} 1V${top(value)}H${edge(n + 1 - gap)}V1z` : ""))
    .join("");
}
