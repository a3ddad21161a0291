// The site's zones, whether their counts can be believed, and the one that is being edited.
import type { App } from "../../app";
import type { Zone } from "../../messages";
import { Signal } from "../../signal";
import { Watch } from "../../watch";
import { pickCorners, type Shape, ZoneEditor } from "./editor";
import type { Rules } from "./words";

const REFRESH_MS = 4000;

export class Zones {
  readonly changed = new Signal();
  readonly watch: Watch<Zone[]>;
  editor: ZoneEditor | null = null;
  /** Why the counts are not shown, if they are not. */
  doubt: string | null = null;

  constructor(private readonly app: App) {
    this.watch = new Watch(app, () => this.changed.emit());
    app.opened.listen(() => (this.editor = null));
    app.heard.listen((message) => {
      if (message.type === "update" && message.events.some(({ zone }) => zone)) this.watch.stir();
    });
    app.ticked.listen(() => {
      const { run } = app;
      this.watch.use([run], async () => (run ? run.api.all<Zone>("/zones") : []), REFRESH_MS);
      if (this.doubt === this.judge()) return;
      this.doubt = this.judge();
      this.changed.emit();
    });
  }

  get items(): Zone[] {
    return this.watch.query.value ?? [];
  }

  async create(shape: Shape): Promise<void> {
    this.app.map.layers.switch("zones", true);
    const outline = shape === "sensors" ? [] : await pickCorners(this.app, shape);
    if (outline) this.edit({ [shape]: outline });
  }

  edit(zone: Partial<Rules>): void {
    const { app } = this;
    if (!app.run) return;
    const show = (editor: ZoneEditor | null) => {
      this.editor = editor;
      this.changed.emit();
      app.refresh();
    };
    app.view.set({ tab: "zones" });
    show(
      new ZoneEditor(app, app.run, zone, {
        names: () => this.items.map(({ name }) => name),
        changed: () => show(this.editor),
        close: (saved) => {
          if (saved) this.watch.query.reload();
          document.getElementById("panel")?.focus();
          show(null);
        },
      }),
    );
    // After the page has been drawn.
    queueMicrotask(() => {
      document.getElementById("zone-form")?.focus();
      document.getElementById("panel")?.scrollTo(0, 0);
    });
  }

  private judge(): string | null {
    const { playback, condition, scene } = this.app;
    if (playback) return "Counts are of the latest scan, so they are left out of history.";
    const known = !condition.blind && (scene?.time ?? null) !== null && !this.watch.query.problem;
    return known ? null : "Counts are unknown: there is no current data.";
  }
}
