// A map layer that paints a canvas of its own, and only when it or the view has changed.
// Features with styles would rebuild all of a layer's drawing instructions for each moving target.
import type { Extent } from "ol/extent";
import Layer from "ol/layer/Layer";
import type { FrameState } from "ol/Map";

export const TURN = 2 * Math.PI;

/** A canvas in CSS pixels, and the way from metres to them. The view is never rotated. */
export interface Surface {
  context: CanvasRenderingContext2D;
  width: number;
  height: number;
  extent: Extent;
  pixelsPerMetre: number;
  x(metres: number): number;
  y(metres: number): number;
}

export class CanvasLayer {
  readonly canvas = document.createElement("canvas");
  readonly layer = new Layer({ render: (frame) => this.render(frame) });
  private painted = "";

  constructor(
    name: string,
    private readonly paint: (surface: Surface) => void,
  ) {
    this.canvas.className = name;
  }

  invalidate(): void {
    this.painted = "";
    this.layer.changed();
  }

  private render({ size, extent, pixelRatio, viewState }: FrameState): HTMLElement {
    const { canvas } = this;
    const view = [size, extent, pixelRatio].join();
    const context = canvas.getContext("2d");
    if (view === this.painted || !context || !extent) return canvas;
    this.painted = view;

    const [width = 0, height = 0] = size;
    const [left = 0, , , top = 0] = extent;
    const [across, down] = [Math.round(width * pixelRatio), Math.round(height * pixelRatio)];
    if (canvas.width !== across || canvas.height !== down) {
      canvas.width = across;
      canvas.height = down;
    }
    const pixelsPerMetre = 1 / viewState.resolution;
    context.clearRect(0, 0, across, down);
    context.save();
    context.scale(pixelRatio, pixelRatio);
    this.paint({
      context,
      width,
      height,
      extent,
      pixelsPerMetre,
      x: (metres) => (metres - left) * pixelsPerMetre,
      y: (metres) => (top - metres) * pixelsPerMetre,
    });
    context.restore();
    return canvas;
  }
}

export function addCircle(context: CanvasPath, x: number, y: number, radius: number): void {
  context.moveTo(x + radius, y);
  context.arc(x, y, radius, 0, TURN);
}

export function font(pixels: number, weight = 400): string {
  return `${weight} ${pixels}px system-ui, sans-serif`;
}
