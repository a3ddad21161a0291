// What features share: the site and its scene, the address, the map and the shell.
import { fetchSite, SiteApi } from "./api";
import { useTimeZone } from "./calendar";
import { type Condition, conditionOf, historyCondition } from "./condition";
import { Feed, type Link } from "./feed";
import { firstPart, Framing, type Part } from "./framing";
import { SiteMap } from "./map/site-map";
import type { FeedMessage, SiteDescription } from "./messages";
import { Query } from "./query";
import type { Scene } from "./scene";
import { Keys } from "./shell/keys";
import { Shell } from "./shell/shell";
import { Signal } from "./signal";
import { Stage } from "./stage";
import { View } from "./view";

/** The page is drawn on a timer: ages must count on in a silence, and a flood must not redraw it. */
const TICK_MS = 250;

/** One run of one site. A new object stands for each, so it serves as a query's key. */
export interface Run {
  site: SiteDescription;
  api: SiteApi;
  live: Stage;
  part: Part;
}

export class App {
  readonly view = new View();
  readonly keys = new Keys();
  /** Null while connecting. */
  run: Run | null = null;
  playback: Stage | null = null;

  /** Another site or run, or none: all that was held is void, and any playback has ended. */
  readonly opened = new Signal<[run: Run | null]>();
  /** The run has another `part`. This follows `opened` too. */
  readonly reframed = new Signal<[run: Run | null]>();
  /** Every message of the feed, also during a playback. */
  readonly heard = new Signal<[message: FeedMessage, run: Run]>();
  /** The scene on the map has changed, or been swapped for another. */
  readonly scanned = new Signal();
  /** Just before the page is drawn, which is at least four times a second. */
  readonly ticked = new Signal();

  readonly map: SiteMap = new SiteMap(this);
  readonly shell: Shell = new Shell(this);
  readonly framing: Framing = new Framing(this, (bbox) => this.feed?.limitTo(bbox));
  private feed: Feed | null = null;
  private stale = false;

  get stage(): Stage | null {
    return this.playback ?? this.run?.live ?? null;
  }

  get scene(): Scene | null {
    return this.stage?.scene ?? null;
  }

  get link(): Link {
    return this.feed?.link ?? { state: "connecting" };
  }

  /** Whether the scene on the map can be believed. */
  get condition(): Condition {
    const live = conditionOf(this.link, this.run?.live.scene ?? null, performance.now());
    if (!this.playback) return live;
    // A finished replay opens as history, where the tracker's advice on it still holds.
    const status = this.run?.live.scene.status;
    const advice = status?.state === "finished" ? status.advice : [];
    return historyCondition(this.playback.scene, this.playback.gap, live, advice);
  }

  start(): void {
    this.view.changed.listen((keys) => {
      if (keys.has("site") || keys.has("run")) this.connect();
      else if (keys.has("at") && this.view.get("at") === null) this.endPlayback();
      this.refresh();
    });
    this.connect();
    setInterval(() => this.refresh(), TICK_MS);
  }

  /** Draws the page now rather than at the next tick. Call it after the user does something. */
  refresh(): void {
    if (this.stale) return;
    this.stale = true;
    queueMicrotask(() => {
      try {
        this.ticked.emit();
      } finally {
        // Whatever a feature does, the header must go on telling the truth.
        this.stale = false;
        this.shell.draw();
      }
    });
  }

  query<Value>(onAnswer?: () => void): Query<Value> {
    return new Query(() => {
      onAnswer?.();
      this.refresh();
    });
  }

  /** Goes to another run, or with null to the site's usual one. */
  openRun(run: string | null): void {
    this.view.set({ run, at: null, from: null, to: null, track: null, follow: null });
  }

  /** Puts an empty scene on the map in place of the live one, until `at` leaves the address. */
  startPlayback(run: Run): Stage {
    const stage = (this.playback = this.stageFor(run.site));
    stage.changed();
    this.refresh();
    return stage;
  }

  private endPlayback(): void {
    this.playback = null;
    this.scanned.emit();
  }

  private stageFor(site: SiteDescription): Stage {
    const stage: Stage = new Stage(site, () => {
      if (stage === this.stage) this.scanned.emit();
    });
    return stage;
  }

  private open(site: SiteDescription | null): void {
    this.playback = null;
    if (site) useTimeZone(site.timezone);
    this.run = site && {
      site,
      api: new SiteApi(site),
      live: this.stageFor(site),
      part: firstPart(site),
    };
    this.opened.emit(this.run);
    this.reframed.emit(this.run);
    this.refresh();
  }

  private hear(message: FeedMessage, run: Run): void {
    const part = this.framing.takeNext();
    if (part) {
      run.part = part;
      this.reframed.emit(run);
      this.refresh();
    }
    if (!("tracks" in message)) run.live.scene.apply(message, performance.now());
    else if (part) run.live.show({ ...message, reframed: true }, true);
    else run.live.show(message);
    this.heard.emit(message, run);
  }

  private connect(): void {
    this.feed?.close();
    this.open(null);
    this.feed = new Feed({
      page: document.baseURI,
      fetchSite: () => fetchSite(this.view.get("site"), this.view.get("run")),
      onSite: (site) => {
        this.open(site);
        return this.run?.part.bbox ?? null;
      },
      onMessage: (message) => {
        if (this.run) this.hear(message, this.run);
      },
    });
    void this.feed.connect();
  }
}
