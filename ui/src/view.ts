// What is being looked at. It lives in the address, so that it can be shared and gone back to.
import { Signal } from "./signal";

/** Null removes a key. */
export type ViewChange = Record<string, string | number | null>;

export class View {
  /** With the keys that changed, whether by `set` or by the browser's back and forward. */
  readonly changed = new Signal<[keys: Set<string>]>();
  private values = new URLSearchParams(location.search);

  constructor() {
    addEventListener("popstate", () => this.take(new URLSearchParams(location.search)));
  }

  get(key: string): string | null {
    return this.values.get(key);
  }

  number(key: string): number | null {
    const value = Number.parseFloat(this.get(key) ?? "");
    return Number.isFinite(value) ? value : null;
  }

  /** `push` is a step that Back undoes. Browsers refuse more than about two changes a second. */
  set(change: ViewChange, step: "push" | "replace" = "push"): void {
    const values = new URLSearchParams(this.values);
    for (const [key, value] of Object.entries(change)) {
      if (value === null) values.delete(key);
      else values.set(key, String(value));
    }
    if (values.toString() === this.values.toString()) return;
    const address = new URL(location.href);
    address.search = values.toString().replaceAll("%2C", ",");
    history[`${step}State`](null, "", address);
    this.take(values);
  }

  private take(values: URLSearchParams): void {
    const before = this.values;
    this.values = values;
    const keys = [...before.keys(), ...values.keys()];
    this.changed.emit(new Set(keys.filter((key) => before.get(key) !== values.get(key))));
  }
}
