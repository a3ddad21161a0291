// Pieces that every view uses. In an `html` template, values only ever go in as text.
import { html, nothing } from "lit-html";
import { live } from "lit-html/directives/live.js";
import type { Query } from "../query";

/** A line drawing in a box of 16 by 16. */
export function icon(path: string) {
  return html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d=${path} /></svg>`;
}

export const CROSS = "M4 4l8 8M12 4l-8 8";

export function iconButton(label: string, path: string, onClick: () => void) {
  return html`<button
    type="button"
    class="square"
    aria-label=${label}
    title=${label}
    @click=${onClick}
  >
    ${icon(path)}
  </button>`;
}

export function button(label: string, onClick: () => void, kind: "" | "primary" | "danger" = "") {
  return html`<button type="button" class="button ${kind}" @click=${onClick}>${label}</button>`;
}

export function loading(what: string) {
  return html`<p class="state-note loading">Loading ${what}…</p>`;
}

/** `advice` says how to get something to show here. */
export function empty(title: string, advice: string) {
  return html`<p class="state-note"><b>${title}</b> ${advice}</p>`;
}

export function failure(problem: string | null, retry?: () => void) {
  if (problem === null) return nothing;
  return html`<div class="failure" role="alert">
    <span>${problem}</span>${retry ? button("Try again", retry) : nothing}
  </div>`;
}

/** A query's value, or else that it is on its way or why it did not come. */
export function answered<Value>(
  query: Query<Value>,
  what: string,
  show: (value: Value) => unknown,
) {
  const waiting = query.problem === null ? loading(what) : nothing;
  return html`${failure(query.problem, () => query.reload())}
  ${query.value === undefined ? waiting : show(query.value)}`;
}

/** The content of a `select`. */
export function options(
  choices: Iterable<readonly [value: string, text: string]>,
  current: string,
) {
  return [...choices].map(
    ([value, text]) =>
      html`<option value=${value} .selected=${live(value === current)}>${text}</option>`,
  );
}

/** The value of the field that an event came from. */
export function valueOf(event: Event): string {
  return (event.target as HTMLInputElement | HTMLSelectElement).value;
}

/** An item for the `key` slot. `mark` is an `svg` template in a box of 28 by 18. */
export function keyItem(label: string, mark: unknown) {
  return html`<li><svg viewBox="0 0 28 18" aria-hidden="true">${mark}</svg>${label}</li>`;
}
