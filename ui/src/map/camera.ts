// The view of a site: plain metres, fitted to the whole site until the user moves it.
import { containsXY, buffer, boundingExtent, extend, type Extent, getSize } from "ol/extent";
import { defaults as defaultInteractions } from "ol/interaction/defaults";
import type Layer from "ol/layer/Layer";
import OlMap from "ol/Map";
import Projection from "ol/proj/Projection";
import View from "ol/View";

const MOVE_MS = 200;
const LEAST_SIDE_METRES = 4;
const UNKNOWN_SITE = [0, 0, 50, 50];

export class Camera {
  readonly map: OlMap;
  private readonly view = new View({
    projection: new Projection({ code: "site", units: "m" }),
    center: [0, 0],
    resolution: 0.1,
    minResolution: 0.001,
    maxResolution: 10_000,
    enableRotation: false,
  });
  private home: Extent | null = null;
  private margin = 0;
  private atHome = true;
  private fitting = false;

  constructor(target: HTMLElement, layers: Layer[]) {
    const interactions = defaultInteractions({ altShiftDragRotate: false, pinchRotate: false });
    this.map = new OlMap({ target, layers, view: this.view, controls: [], interactions });
    this.view.on(["change:center", "change:resolution"], () => {
      this.atHome &&= this.fitting;
    });
    this.map.on("change:size", () => this.refit());
  }

  /** `margin` is further room around the bounds, in pixels. */
  setHome(bounds: Extent | null, margin: number): void {
    this.margin = margin;
    const same = bounds !== null && bounds.join() === this.home?.join();
    this.home = bounds;
    if (!same) this.goHome();
  }

  /** For a site that does not say where it is: grows the home view around what is seen. */
  include(points: [number, number][]): void {
    const outside = points.filter(([x, y]) => !this.home || !containsXY(this.home, x, y));
    if (outside.length === 0) return;
    const seen = boundingExtent(outside);
    if (this.home) extend(seen, this.home);
    this.home = buffer(seen, Math.max(LEAST_SIDE_METRES, ...getSize(seen)) / 10);
    this.refit();
  }

  goHome(): void {
    this.atHome = true;
    this.refit();
  }

  zoom(levels: number): void {
    this.view.animate({ zoom: (this.view.getZoom() ?? 0) + levels, duration: MOVE_MS });
  }

  centre(x: number, y: number): void {
    this.view.animate({ center: [x, y], duration: MOVE_MS });
  }

  private refit(): void {
    const size = this.map.getSize();
    if (!this.atHome || !size?.every((side) => side > 60)) return;
    const home = this.home ?? UNKNOWN_SITE;
    const lacking = Math.max(0, LEAST_SIDE_METRES - Math.max(...getSize(home)));
    const margin = Math.min(this.margin, Math.min(...size) / 12);
    const padding = [12, 12, 24, 12].map((side) => side + margin);
    this.fitting = true;
    this.view.cancelAnimations();
    this.view.fit(buffer(home, lacking / 2), { size, padding });
    this.fitting = false;
  }
}
