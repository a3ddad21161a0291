// The map: its camera, when its layers are painted again, and what the pointer is on.
import { boundingExtent } from "ol/extent";
import type MapBrowserEvent from "ol/MapBrowserEvent";
import type { App } from "../app";
import type { Spot } from "../chart";
import { place } from "../format";
import { theme } from "../shell/theme";
import { Signal } from "../signal";
import { Camera } from "./camera";
import { Layers } from "./layers";
import { Picker } from "./picker";
import { layoutOf, type Mark, nearestMark } from "./sensors";

const NAME_ROOM_PIXELS = 56;
const POINTER_REACH_PIXELS = 12;
const ADDRESS_DELAY_MS = 500;

/** Where the pointer is, in map coordinates. */
export interface Pointing extends Spot {
  pixelsPerMetre: number;
  sensor: Mark | null;
}

export class SiteMap {
  readonly element = Object.assign(document.createElement("div"), {
    id: "map",
    tabIndex: 0,
    role: "application",
  });
  readonly readout = Object.assign(document.createElement("p"), { id: "readout", hidden: true });
  readonly camera = new Camera(this.element);
  readonly layers: Layers;
  readonly picker: Picker;
  /** Before each frame in which markers move. */
  readonly framed = new Signal();
  /** Where each sensor is drawn. */
  layout = layoutOf([]);
  /** The time of the frame being painted, so that all layers and the camera agree. */
  frameMs = 0;
  private readonly clickers: { order: number; take: (at: Pointing) => boolean }[] = [];
  private frame = 0;
  /** The `camera` in the address that the map is known to match. */
  private written: string | null = null;
  private writing = 0;

  constructor(private readonly app: App) {
    const { map } = this.camera;
    this.layers = new Layers(app, map);
    this.picker = new Picker(app, this);
    map.on("pointermove", (event) => {
      if (!event.dragging) this.readOut(this.pointing(event));
    });
    map.on("click", (event) => this.click(this.pointing(event)));
    map.on("moveend", () => {
      clearTimeout(this.writing);
      this.writing = setTimeout(() => this.writeCamera(), ADDRESS_DELAY_MS);
    });
    this.element.addEventListener("mouseleave", () => (this.readout.hidden = true));
    theme.changed.listen(() => this.layers.invalidate());
    app.opened.listen(() => this.showSite());
    app.reframed.listen((run) => {
      this.layout = layoutOf(run?.part.sensors ?? [], run?.live.scene.chart);
      this.layers.invalidate();
    });
    app.scanned.listen(() => this.showScan());
    app.ticked.listen(() => this.layers.showChosen());
    app.view.changed.listen(() => {
      if (app.view.get("camera") !== this.written) this.readCamera();
      this.animate();
    });
    app.keys.add(
      { key: "+", does: "Zoom in", run: () => this.camera.zoom(1) },
      { key: "-", does: "Zoom out", run: () => this.camera.zoom(-1) },
      { key: "0", does: "Show the whole site", run: () => this.showWhole() },
    );
  }

  /** Clicks go to the highest `order` first, until one `take` returns true. */
  onClick(order: number, take: (at: Pointing) => boolean): void {
    this.clickers.push({ order, take });
    this.clickers.sort((a, b) => b.order - a.order);
  }

  showWhole(): void {
    this.app.view.set({ follow: null, camera: null }, "replace");
    this.camera.goHome();
  }

  private showSite(): void {
    const { scene } = this.app;
    this.element.ariaLabel = `Map of the site, ${scene?.chart.schematic ? "not to scale" : "in metres"}`;
    if (!scene) return;
    const { kind, schematic, spots } = scene.chart;
    const drawn = () => boundingExtent([...spots.values()].map(({ x, y }) => [x, y]));
    const margin = kind === "field" ? 0 : NAME_ROOM_PIXELS;
    this.camera.setHome(schematic ? drawn() : scene.site.bounds, margin);
    this.readCamera();
  }

  private showScan(): void {
    const { scene } = this.app;
    if (scene && !scene.site.bounds) this.camera.include(scene.reports);
    this.layers.invalidate("scan");
    this.animate();
  }

  private animate(): void {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      this.frameMs = performance.now();
      this.framed.emit();
      this.layers.invalidate("frame");
      this.camera.map.renderSync();
      if (this.app.stage?.motion.remaining(this.frameMs)) this.animate();
    });
  }

  private readCamera(): void {
    clearTimeout(this.writing);
    this.written = this.app.view.get("camera");
    this.camera.restore(this.written);
  }

  private writeCamera(): void {
    // The end of that move brings another turn.
    if (!this.app.run || this.camera.moving) return;
    this.written = this.camera.describe();
    this.app.view.set({ camera: this.written }, "replace");
  }

  private pointing({ coordinate: [x = 0, y = 0], map }: MapBrowserEvent): Pointing {
    const pixelsPerMetre = 1 / (map.getView().getResolution() ?? 1);
    const reach = POINTER_REACH_PIXELS / pixelsPerMetre;
    return { x, y, pixelsPerMetre, sensor: nearestMark(this.layout.marks.values(), x, y, reach) };
  }

  private click(at: Pointing): void {
    this.readOut(at);
    if (this.picker.active) this.picker.take({ x: at.x, y: at.y });
    else this.clickers.some(({ take }) => take(at));
  }

  private readOut(at: Pointing): void {
    const { x, y } = at.sensor ?? at;
    const digits = at.pixelsPerMetre > 20 ? 2 : 1;
    const where = this.app.scene?.chart.schematic ? "" : place(x, y, digits);
    const text = [at.sensor && `Sensor ${at.sensor.id}`, where].filter(Boolean).join(" at ");
    this.readout.textContent = text;
    this.readout.hidden = !text;
  }
}
