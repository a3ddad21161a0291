import { expect, test } from "vitest";
import { headingOf, Motion, stretchOf } from "../motion";
import { MAX_TRAIL_POINTS, type Scene } from "../scene";
import { change, point, sceneAfter, snapshot, update } from "./examples";

const xs = (scene: Scene) => scene.tracks.get("1")?.points.map(({ x }) => x);
const phases = (scene: Scene) => [...scene.tracks.values()].map((track) => scene.phase(track));

test("a revision replaces the points that are not final, and only those", () => {
  const scene = sceneAfter(
    update(2, change([point(0), point(1), point(2)], { final_count: 1 })),
    update(3, change([point(1, 10), point(2, 20), point(3, 30)], { final_count: 1 })),
    update(4, change([point(2, 21)])),
  );
  expect(xs(scene)).toEqual([0, 10, 21]);
  expect(scene.tracks.get("1")?.finalCount).toBe(2);
});

test.each(["merged", "withdrawn"] as const)("a %s track vanishes at once", (state) => {
  const scene = sceneAfter(update(0, change([point(0)])), update(1, change([], { state })));
  expect(scene.tracks.size).toBe(0);
});

test("a snapshot replaces everything", () => {
  const scene = sceneAfter(
    update(0, change([point(0)], { final_count: 1 }), change([point(0)], { id: "2" })),
    snapshot(9, change([point(9)])),
  );
  expect([...scene.tracks.keys()]).toEqual(["1"]);
  expect(xs(scene)).toEqual([9]);
});

test("a track goes from tentative to ended, lingers and is forgotten", () => {
  const scene = sceneAfter();
  const seen = [
    update(0, change([point(0)], { state: "tentative" })),
    update(1, change([point(0), point(1)])),
    update(2),
    update(3, change([point(0), point(1)], { state: "ended", final_count: 2 })),
    update(33),
    update(34),
  ].map((message) => {
    scene.apply(message, 0);
    return phases(scene).join();
  });
  expect(seen).toEqual(["tentative", "present", "lost", "ended", "ended", ""]);
});

test.each([
  [1, 122],
  [0.01, MAX_TRAIL_POINTS + 1],
])("a trail with a point every %d s stays bounded", (step, limit) => {
  const scene = sceneAfter();
  for (let scan = 0; scan < 2000; scan++) {
    const points = [point(scan * step, scan), point((scan + 1) * step, scan + 1)];
    scene.apply(update((scan + 1) * step, change(points, { final_count: 1 })), 0);
  }
  expect(xs(scene)?.length).toBe(limit - 1);
  expect(xs(scene)?.slice(-3)).toEqual([1998, 1999, 2000]);
});

test("a segment that began hours ago stays, and follows a revision of its head", () => {
  const scene = sceneAfter(
    update(9000, change([point(0), point(10), point(9000)], { final_count: 2 })),
    update(9001, change([point(9001, 500)])),
  );
  expect(xs(scene)).toEqual([10, 500]);
  expect(scene.tracks.get("1")?.finalCount).toBe(1);
});

test("a stretch of a path is cut partway along its segments, and keeps its corners", () => {
  const vertices = [point(0, 0, 0), point(100, 50, 0), point(200, 50, 50)];
  const path = sceneAfter(update(200, change(vertices))).tracks.get("1")?.points ?? [];
  const cut = (from: number, to: number) => stretchOf(path, from, to).flatMap(({ x, y }) => [x, y]);
  expect(cut(50, 150)).toEqual([25, 0, 50, 0, 50, 25]);
  expect(cut(150, Infinity)).toEqual([50, 25, 50, 50]);
  expect([cut(200, 300), cut(50, -Infinity)]).toEqual([[], []]);
});

test("tracks keep their colours, and neighbours get different ones", () => {
  const both = ["2", "1"].map((id) => change([point(1)], { id }));
  const scene = sceneAfter(update(0, change([point(0)])), update(1, ...both));
  expect([...scene.tracks.values()].map(({ colour }) => colour)).toEqual([0, 1]);
});

test("a marker glides to a revised position without a jump, and stops there", () => {
  const scene = sceneAfter();
  const motion = new Motion(scene);
  const at = (nowMs: number) => {
    const track = scene.tracks.get("1");
    const pose = track && motion.pose(track, nowMs);
    return [pose?.x, pose?.y];
  };
  motion.follow(() => scene.apply(snapshot(5, change([point(5, 0, 0)])), 0), 0, false);
  const revised = update(6, change([point(5, 0, 4), point(6, 2, 4)]));
  motion.follow(() => scene.apply(revised, 1000), 1000, true);
  expect([at(1000), at(1500), at(2000), at(9000)]).toEqual([
    [0, 0],
    [1, 2],
    [2, 4],
    [2, 4],
  ]);
});

test("headings run clockwise from the top, and a still target has none", () => {
  const heading = (vx: number, vy: number) => headingOf({ x: 0, y: 0, vx, vy, sigma: 2 });
  expect([heading(0, 1), heading(1, 0), heading(-1, 0)]).toEqual([0, 90, 270]);
  expect(heading(0.05, 0)).toBeNull();
});
