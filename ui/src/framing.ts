// On a huge site the page holds only a box around the view. This chooses the box.
import { buffer, containsExtent, type Extent, getArea, getSize } from "ol/extent";
import { isHuge, NOWHERE } from "./api";
import type { App, Run } from "./app";
import type { Spot } from "./chart";
import type { SensorDescription, SiteDescription } from "./messages";

/** The box reaches this share of the view past each edge, and at least so many sensors. */
const SLACK = { share: 0.25, sensors: 10 };
/** A new box is chosen while there is still this much of the slack, so that no edge shows. */
const SPARE_SHARE = 0.4;
const MOST_EXCESS_AREA = 6;
const CLOSE_SENSORS = 40;
const RETRY_MS = 3000;

/** What the page holds of a site. A new object stands for each, so it serves as a query's key. */
export interface Part {
  /** Both are null for a whole site. */
  bbox: string | null;
  extent: Extent | null;
  sensors: SensorDescription[];
  /** Too much is in view, so the page holds no sensors and no tracks. */
  distant: boolean;
}

export function firstPart(site: SiteDescription): Part {
  const distant = isHuge(site);
  return { bbox: distant ? NOWHERE : null, extent: null, sensors: site.sensors, distant };
}

/** The box to ask for, or null while `held` will do. `spacing` is that of the sensors. */
export function nextBox(view: Extent, spacing: number, held: Extent | null, tooFull: boolean) {
  const slack = Math.max(SLACK.share * Math.max(...getSize(view)), SLACK.sensors * spacing);
  const wanted = buffer(view, slack);
  if (!held) return wanted;
  const serves = tooFull
    ? containsExtent(buffer(wanted, SPARE_SHARE * slack), held)
    : containsExtent(held, buffer(view, SPARE_SHARE * slack)) &&
      getArea(held) < MOST_EXCESS_AREA * getArea(wanted);
  return serves ? null : wanted;
}

export class Framing {
  /** It takes over with the feed's first message for its box, so that all changes at once. */
  private next: Part | null = null;
  /** The latest box that held too many sensors. */
  private refused: Extent | null = null;
  /** Of the sensors, where they have been found closest. A site may be mostly empty. */
  private spacing = 0;
  private idleFromMs = 0;

  constructor(
    private readonly app: App,
    private readonly limitFeed: (bbox: string | null) => void,
  ) {
    app.opened.listen((run) => {
      [this.next, this.refused, this.idleFromMs] = [null, null, 0];
      if (run?.site.bounds) this.spacing = spacingIn(run.site.bounds, run.site);
    });
    app.ticked.listen(() => this.follow());
  }

  /** The view, on a site of which the page holds only a part. Lists and counts keep to it. */
  get view(): Extent | null {
    return this.app.run && isHuge(this.app.run.site) ? this.app.map.camera.extent : null;
  }

  /** Whether the page holds all that is in view. */
  get complete(): boolean {
    const [{ view }, part] = [this, this.app.run?.part];
    if (this.app.stage?.outdated) return false;
    return !view || Boolean(part?.extent && containsExtent(part.extent, view));
  }

  /** Brings a spot into sight, and comes close enough to show what is there. */
  reveal(spot: Spot): void {
    const { run, view, map } = this.app;
    if (!run?.part.distant) map.camera.reveal(spot);
    else {
      const camera = [spot.x, spot.y, CLOSE_SENSORS * this.spacing];
      view.set({ camera: camera.map((metres) => +metres.toFixed(2)).join() }, "replace");
    }
  }

  /** Returns the part that the feed is now sending, if that has just changed. */
  takeNext(): Part | null {
    const { next } = this;
    this.next = null;
    return next;
  }

  private follow(): void {
    const [{ run }, { view }] = [this.app, this];
    if (!run || !view || this.next || performance.now() < this.idleFromMs) return;
    const { distant, extent } = run.part;
    const box = nextBox(view, this.spacing, distant ? this.refused : extent, distant);
    if (box) void this.load(run, box);
  }

  private async load(run: Run, extent: Extent): Promise<void> {
    this.idleFromMs = Infinity;
    const bbox = extent.map((metres) => +metres.toFixed(3)).join();
    // The header tells of a service that is out of reach.
    const found = await run.api.get<SiteDescription>("", { bbox }).catch(() => null);
    if (run !== this.app.run) return;
    this.idleFromMs = found ? 0 : performance.now() + RETRY_MS;
    if (!found) return;
    this.spacing = Math.min(this.spacing, spacingIn(extent, found));
    const distant = isHuge(found);
    if (distant) this.refused = extent;
    if (distant && run.part.distant) return;
    this.next = distant ? firstPart(found) : { bbox, extent, sensors: found.sensors, distant };
    this.limitFeed(this.next.bbox);
  }
}

function spacingIn(extent: Extent, { sensor_count }: SiteDescription): number {
  return Math.sqrt(getArea(extent) / sensor_count);
}
