// From a picture's pixels to metres, given two points in both.
import type { Anchor } from "../../messages";

/** x = a·u + b·v + x0 and y = b·u − a·v + y0, for the pixel u across and v down. */
export interface Placement {
  a: number;
  b: number;
  x0: number;
  y0: number;
}

/** Null if the two points coincide, in the picture or on the map. */
export function placementOf([first, second]: [Anchor, Anchor]): Placement | null {
  const [[u, v], [x, y]] = [first.pixel, first.place];
  const [du, dv] = [second.pixel[0] - u, second.pixel[1] - v];
  const [dx, dy] = [second.place[0] - x, second.place[1] - y];
  const squared = du * du + dv * dv;
  const [a, b] = [(dx * du - dy * dv) / squared, (dx * dv + dy * du) / squared];
  if (!(Math.hypot(a, b) > 0 && Number.isFinite(a + b))) return null;
  return { a, b, x0: x - a * u - b * v, y0: y - b * u + a * v };
}
