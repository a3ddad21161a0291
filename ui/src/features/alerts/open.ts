// The alerts that nobody has acknowledged. The service holds them, so that all screens agree.
import type { App, Run } from "../../app";
import type { EventList, Event as SiteEvent } from "../../messages";
import { Signal } from "../../signal";
import { Watch } from "../../watch";

export const PAGE_EVENTS = 100;
export const REFRESH_MS = 4000;

export class OpenAlerts {
  readonly watch: Watch<EventList>;
  /** Alerts that were not in the previous answer, newest first. */
  readonly raised = new Signal<[alerts: SiteEvent[]]>();
  /** This screen has acknowledged something. */
  readonly acknowledged = new Signal();
  private known = new Set<string>();

  constructor(private readonly app: App) {
    this.watch = new Watch(app, () => {
      const fresh = this.items.filter(({ id }) => !this.known.has(id));
      this.known = new Set(this.items.map(({ id }) => id));
      if (fresh.length > 0) this.raised.emit(fresh);
    });
    app.opened.listen(() => this.known.clear());
    app.ticked.listen(() => {
      const { run } = app;
      this.watch.use([run], () => load(run), REFRESH_MS);
    });
    this.acknowledged.listen(() => this.watch.query.reload());
  }

  /** The newest, newest first. */
  get items(): SiteEvent[] {
    return this.watch.query.value?.items ?? [];
  }

  get tally(): string {
    return this.items.length < PAGE_EVENTS ? String(this.items.length) : `${PAGE_EVENTS - 1}+`;
  }

  acknowledge({ id }: SiteEvent): void {
    this.send(`/events/${encodeURIComponent(id)}/acknowledge`);
  }

  acknowledgeAll(): void {
    this.send("/events/acknowledge");
  }

  private send(route: string): void {
    const { run, shell } = this.app;
    if (!run) return;
    // The pressed button is about to go, and the keyboard's place with it.
    document.activeElement?.closest<HTMLElement>("#panel")?.focus({ preventScroll: true });
    shell.attempt(async () => {
      await run.api.send("POST", route, undefined, { run: run.site.run });
      this.acknowledged.emit();
    });
  }
}

async function load(run: Run | null): Promise<EventList> {
  const wanted = { alert: true, acknowledged: false, order: "newest", limit: PAGE_EVENTS };
  return run ? run.api.get("/events", wanted) : { run: "", items: [], next: null };
}
