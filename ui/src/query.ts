// Data that a view needs from the service: asked for while it is shown, and kept fresh.
import { explain } from "./api";

const RETRY_MS = 5000;

export class Query<Value> {
  /** Undefined until the first answer for the current key. */
  value: Value | undefined;
  problem: string | null = null;
  private key: unknown[] = [];
  private dueMs = 0;
  /** Only the latest request's answer counts. */
  private asked = 0;

  constructor(private readonly onAnswer: () => void) {}

  /** Call at every render. Loads when a part of `key` is new, and again `everyMs` after that. */
  use(key: unknown[], load: () => Promise<Value>, everyMs = Infinity): this {
    if (key.length !== this.key.length || key.some((part, n) => part !== this.key[n])) {
      [this.key, this.value, this.problem, this.dueMs] = [key, undefined, null, 0];
    }
    if (performance.now() >= this.dueMs) void this.ask(load, everyMs);
    return this;
  }

  /** Loads again at the next `use`, and keeps the old value until then. */
  reload(): void {
    this.dueMs = 0;
  }

  private async ask(load: () => Promise<Value>, everyMs: number): Promise<void> {
    const asked = ++this.asked;
    this.dueMs = Infinity;
    const answer = await load().then(
      (value) => ({ value, problem: null }),
      (error: unknown) => ({ value: this.value, problem: explain(error) }),
    );
    if (asked !== this.asked) return;
    [this.value, this.problem] = [answer.value, answer.problem];
    if (this.dueMs > 0) this.dueMs = performance.now() + (answer.problem ? RETRY_MS : everyMs);
    this.onAnswer();
  }
}
