import { expect, test } from "vitest";
import type { Passage, Point, SiteDescription } from "../messages";
import { Motion, poseAt } from "../motion";
import type { Scene } from "../scene";
import { change, point, sceneOf, sensor, SITE, snapshot, update } from "./examples";

const CORNERS: [number, number][] = [
  [0, 0],
  [10, 0],
  [10, 30],
  [0, 30],
];
const sensors = CORNERS.map(([x, y], n) => sensor({ id: "abcd".charAt(n), x, y }));
const CORRIDOR: SiteDescription = { ...SITE, tracker: "corridor", period: 20, sensors };
const GRAPH: SiteDescription = {
  ...SITE,
  tracker: "graph",
  sensors: sensors.map((placed) => ({ ...placed, x: null, y: null })),
  edges: [
    ["a", "b", false],
    ["b", "c", true],
  ],
  layout: CORNERS,
};

function at(time: number, sensor: string): Point {
  return { time, sensor, x: null, y: null, vx: null, vy: null, sigma: null };
}

function crossing(time: number, sensor: string, x: number, y: number): Point {
  return { ...point(time, x, y), sensor };
}

function trackIn(scene: Scene) {
  const track = scene.tracks.get("1");
  if (!track) throw new Error("the scene has no track");
  return track;
}

/** Where the marker is halfway through the glide that follows a revision. */
function halfway(before: Point[], after: Point[]) {
  const scene = sceneOf(GRAPH);
  const motion = new Motion(scene);
  motion.follow(() => scene.apply(snapshot(5, change(before)), 0), 0, false);
  motion.follow(() => scene.apply(update(6, change(after)), 1000), 1000, true);
  return motion.pose(trackIn(scene), 1500);
}

test("a revised target glides along the edges, not across", () => {
  expect(halfway([at(5, "a")], [at(5, "b"), at(6, "c")])).toMatchObject({ x: 10, y: 10 });
});

test("a target jumps against a one-way edge, to another piece and after a silence", () => {
  expect(halfway([at(5, "c")], [at(6, "b")])).toMatchObject({ x: 10, y: 0 });
  expect(halfway([at(5, "c")], [at(6, "d")])).toMatchObject({ x: 0, y: 30 });
  expect(halfway([at(1, "a")], [at(1, "a"), at(6, "b")])).toMatchObject({ x: 10, y: 0 });
});

test("a corridor's target rounds the bends at sensors that missed it, in both directions", () => {
  const forward = [crossing(0, "a", 0, 0), point(45, 5, 30)];
  const backward = [crossing(0, "d", 0, 30), crossing(50, "a", 0, 0)];
  const place = (points: Point[]) =>
    poseAt(trackIn(sceneOf(CORRIDOR, snapshot(50, change(points)))).points, 15);
  expect(place(forward)).toMatchObject({
    x: expect.closeTo(10) as number,
    y: expect.closeTo(5) as number,
  });
  expect(place(backward)?.y).toBeCloseTo(25);
});

test("a passage that has reached an end of the corridor is over, not lost", () => {
  const phaseAfter = (exit_sensor: string) => {
    const passage = { exit_sensor } as Passage;
    const scene = sceneOf(CORRIDOR, snapshot(90, change([point(0)], { passage })));
    return scene.phase(trackIn(scene));
  };
  expect(["a", "c", "d"].map(phaseAfter)).toEqual(["ended", "lost", "ended"]);
});
