import { expect, test } from "vitest";
import { nextBox } from "../framing";
import { change, point, sceneAfter, snapshot, update } from "./examples";

const square = (x: number, side: number) => [x, 0, x + side, side];

test("a box outlasts small moves, and is replaced before its edge shows", () => {
  const held = nextBox(square(0, 1000), 1, null, false);
  expect(held).toEqual([-250, -250, 1250, 1250]);
  expect(nextBox(square(140, 1000), 1, held, false)).toBeNull();
  expect(nextBox(square(160, 1000), 1, held, false)).toEqual([-90, -250, 1410, 1250]);
  expect(nextBox(square(0, 500), 1, held, false)).toBeNull();
  expect(nextBox(square(0, 2), 5, held, false)).toEqual([-50, -50, 52, 52]);
});

test("a box that held too much is asked about again only once some of it is left out", () => {
  const held = nextBox(square(0, 1000), 1, null, true);
  expect(nextBox(square(0, 4000), 1, held, true)).toBeNull();
  expect(nextBox(square(0, 800), 1, held, true)).not.toBeNull();
});

test("a track that leaves the box goes without an end, and returns with no doubled point", () => {
  const walk = (...times: number[]) =>
    change(
      times.map((t) => point(t)),
      { final_count: times.length },
    );
  const scene = sceneAfter(snapshot(2, walk(1, 2)), { ...update(3), left: ["1"] });
  expect(scene.tracks.size).toBe(0);
  scene.apply(update(4, walk(1, 2, 3, 4)), 0);
  expect(scene.tracks.get("1")?.points.map(({ time }) => time)).toEqual([1, 2, 3, 4]);
});

test("another box keeps long trails and ended tracks, but no open track outside it", () => {
  const path = [1, 2, 3].map((time) => point(time));
  const scene = sceneAfter(
    update(3, change(path, { final_count: 3 }), change(path, { id: "outside" })),
    update(3, change(path, { id: "over", state: "ended", final_count: 3 })),
  );
  const recent = change([point(3), point(4)], { final_count: 1 });
  scene.apply({ ...snapshot(4, recent), reframed: true }, 0);
  expect([...scene.tracks.keys()]).toEqual(["1", "over"]);
  expect(scene.tracks.get("1")?.points.map(({ time }) => time)).toEqual([1, 2, 3, 4]);
});
