import { expect, test } from "vitest";
import { Fusion } from "../features/likelihood/fusion";
import { placementOf } from "../features/plan/placement";
import { worldAround } from "../features/tiles/mercator";
import { layoutOf } from "../map/sensors";
import type { Anchor } from "../messages";
import { sensor } from "./examples";

test("the fused ratio is that of the products of the sensors' chances", () => {
  const triangle: [number, number][] = [
    [0, 0],
    [20, 0],
    [0, 20],
  ];
  const sensors = [
    sensor({ id: "disk", x: 10, y: 5, radius: 5, p_detect: 0.9, p_false: 0.1 }),
    sensor({ id: "room", x: null, y: null, polygon: triangle, p_detect: 0.6, p_false: 0.2 }),
    sensor({ id: "ideal", x: 18, y: 18, radius: 1, p_detect: 1, p_false: 0 }),
  ];
  const fusion = new Fusion(sensors, layoutOf(sensors).marks, [0, 0, 20, 20]);
  const odds = (fired: string[], x: number, y: number) => {
    const [row, column] = [Math.floor((20 - y) / fusion.cell), Math.floor(x / fusion.cell)];
    return Math.exp(fusion.fuse(fired)[row * fusion.columns + column] ?? NaN);
  };
  expect(odds(["disk", "room"], 9, 4)).toBeCloseTo((0.9 * 0.6) / (0.1 * 0.2), 3);
  expect(odds(["disk", "disk"], 9, 4)).toBeCloseTo((0.9 * 0.4) / (0.1 * 0.8), 3);
  expect(odds([], 2, 15)).toBeCloseTo(0.4 / 0.8, 3);
  expect(odds(["disk", "room", "unlisted"], 12, 15)).toBe(1);
  expect(odds(["ideal"], 18, 18)).toBeCloseTo(999, 1);
});

test("two points fix a plan's scale and turn, and never mirror it", () => {
  const first = { pixel: [0, 100], place: [5, 5] } satisfies Anchor;
  // The picture's bottom edge runs north, so its top left corner lies to the west.
  const {
    a = NaN,
    b = NaN,
    x0,
    y0,
  } = placementOf([first, { pixel: [200, 100], place: [5, 25] }]) ?? {};
  expect([a, b, x0, y0]).toEqual([0, 0.1, -5, 5]);
  expect(placementOf([first, { ...first, place: [9, 9] }])).toBeNull();
  expect(placementOf([first, { ...first, pixel: [9, 9] }])).toBeNull();
});

test("at 45° a degree is 78,847 m east and 111,132 m north, as on WGS 84", () => {
  const at = (latitude: number) => worldAround({ latitude, longitude: 90 });
  expect(at(45).across).toBe(0.75);
  expect(at(45).width / 360).toBeCloseTo(78_847, 0);
  expect((at(44.9995).down - at(45.0005).down) * at(45).height * 1000).toBeCloseTo(111_132, 0);
});
