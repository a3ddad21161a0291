// A query that follows the service: slowly as a rule, and closely when the feed tells of a change.
import type { App } from "./app";
import type { Query } from "./query";

/** The record is written a little after the feed speaks, so one look would often be too early. */
const EAGER_FOR_MS = 2500;
const EAGER_SHARE = 1 / 8;

export class Watch<Value> {
  readonly query: Query<Value>;
  private eagerUntilMs = 0;

  constructor(app: App, onAnswer?: () => void) {
    this.query = app.query(onAnswer);
  }

  /** Something has changed. However often this is called, requests keep their distance. */
  stir(): void {
    if (performance.now() > this.eagerUntilMs) this.query.reload();
    this.eagerUntilMs = performance.now() + EAGER_FOR_MS;
  }

  use(key: unknown[], load: () => Promise<Value>, everyMs: number): Query<Value> {
    const eager = performance.now() < this.eagerUntilMs;
    return this.query.use(key, load, eager ? everyMs * EAGER_SHARE : everyMs);
  }
}
