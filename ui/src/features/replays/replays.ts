// The site's replays, and the requests that change them.
import type { App } from "../../app";
import type { Replay } from "../../messages";

const REFRESH_MS = 1000;
/** Time for requests about a run that has just been left to be answered, before it is gone. */
const LEAVE_MS = 600;

export class Replays {
  private seen: Replay[] | undefined;
  private dueMs = 0;

  constructor(private readonly app: App) {
    app.ticked.listen(() => this.keepFresh());
  }

  get query() {
    return this.app.shell.header.replays;
  }

  /** The one on the map. */
  get shown(): Replay | undefined {
    return this.query.value?.find(({ run }) => run === this.app.run?.site.run);
  }

  change(replay: Replay, wish: Partial<Replay>): void {
    const before = { ...replay };
    Object.assign(replay, wish);
    // An answer on its way would undo what the controls now show.
    this.dueMs = performance.now() + REFRESH_MS;
    this.app.refresh();
    this.app.shell.attempt(async () => {
      try {
        await this.app.run?.api.send("PATCH", routeOf(replay), wish);
      } catch (error) {
        Object.assign(replay, before);
        throw error;
      } finally {
        this.query.reload();
      }
    });
  }

  remove(replay: Replay): void {
    const { app } = this;
    const { run } = app;
    const question = `Delete the replay “${replay.name || replay.run}” with its tracks and events?`;
    if (!run || !confirm(question)) return;
    document.getElementById("panel")?.focus();
    app.shell.attempt(async () => {
      if (replay.run === run.site.run) {
        app.openRun(null);
        await new Promise((resolve) => setTimeout(resolve, LEAVE_MS));
      }
      await run.api.send("DELETE", routeOf(replay));
      this.query.reload();
    });
  }

  /** The header asks now and then. Progress that is in sight is asked for after each answer. */
  private keepFresh(): void {
    const { value } = this.query;
    const inSight = this.app.shell.panel.current?.id === "replays" ? value : [this.shown];
    const moving = inSight?.some((replay) => replay?.state === "running");
    if (!moving || value === this.seen || performance.now() < this.dueMs) return;
    [this.seen, this.dueMs] = [value, performance.now() + REFRESH_MS];
    this.query.reload();
  }
}

function routeOf({ run }: Replay): string {
  return `/replays/${encodeURIComponent(run)}`;
}
