import { describe, expect, test } from "vitest";
import { Calendar } from "../calendar";
import { frameAt } from "../features/history/frames";
import { type Extent, Player } from "../features/history/player";
import { countCells, rowOf, sensorsInRow } from "../features/history/raster-data";
import { pieceOf, Reel } from "../features/history/reel";
import type { Point, SiteDescription, Stretch, TrackPiece } from "../messages";
import { Motion } from "../motion";
import { type Frame, Scene } from "../scene";
import { point, sensor, SITE } from "./examples";

function stretch(start: number, end: number, fields: Partial<Stretch> = {}): Stretch {
  const input = { held: [], bits: [], reports: [], truth: [], outages: [] };
  return { run: "live", start, end, complete: true, tracks: [], ...input, ...fields };
}

function track(points: Point[], fields: Partial<TrackPiece> = {}): TrackPiece {
  const rest = { confidence: 1, merged_into: null, passage: null, start: 0, end: 0 };
  return { id: "1", state: "ended", points, final_count: points.length, ...rest, ...fields };
}

function frame(time: number, site: Partial<SiteDescription>, ...stretches: Stretch[]): Frame {
  const pieces = stretches.map((one) => pieceOf(one, new Set(["door"])));
  return frameAt(pieces, time, new Scene({ ...SITE, ...site }));
}

/** A player on a clock that the test turns, before a service that gives `most` seconds a reply. */
function rig(at: number, extent: Partial<Extent> = {}, most = Infinity, period = 1) {
  const site = { ...SITE, period };
  const service = { asked: 0, down: false, fields: {} as Partial<Stretch> };
  const reel = new Reel(site, (from, to) => {
    service.asked++;
    if (service.down) return Promise.reject(new Error("down"));
    return Promise.resolve(stretch(from, Math.min(to, from + most), service.fields));
  });
  const [scene, shown] = [new Scene(site), [] as (number | null)[]];
  const show = ({ time }: Frame) => void shown.push(time);
  const stage = { scene, motion: new Motion(scene), gap: null as string | null, show };
  const player = new Player(reel, stage, at, 60);
  let nowMs = 0;
  const wait = async (ms: number, each?: () => void) => {
    for (const until = nowMs + ms; nowMs < until; nowMs += 20) {
      player.tick(nowMs, { first: 0, last: 1e10, growing: false, ...extent });
      await Promise.resolve();
      each?.();
    }
  };
  return { player, service, stage, shown, wait };
}

describe("a frame", () => {
  test("has a track's points up to its time, once each, and none from the future", () => {
    const first = stretch(0, 2, { tracks: [track([0, 1, 2, 3].map((t) => point(t)))] });
    const later = track(
      [1, 2, 3, 4, 5].map((t) => point(t)),
      { final_count: 2 },
    );
    const [shown] = frame(4, {}, first, stretch(2, 9, { tracks: [later] })).tracks;
    expect(shown?.points.map(({ time }) => time)).toEqual([0, 1, 2, 3, 4]);
    expect(shown).toMatchObject({ state: "confirmed", final_count: 3 });
  });

  test("shows a track from its first scan until it has lingered", () => {
    const whole = stretch(0, 99, { tracks: [track([point(5), point(6)])] });
    const states = [4, 5, 6, 7, 36, 37].map((time) => frame(time, {}, whole).tracks[0]?.state);
    expect(states).toEqual([undefined, "confirmed", "confirmed", "ended", "ended", undefined]);
  });

  test("puts a target between the vertices of a polyline", () => {
    const whole = stretch(0, 99, { tracks: [track([point(0, 0, 0), point(80, 40, 8)])] });
    const head = frame(60, { tracker: "occam" }, whole).tracks[0]?.points.at(-1);
    expect(head).toMatchObject({ time: 60, x: 30, y: 6, vx: 0.5, vy: 0.1 });
  });

  test("takes a target round the bend of a corridor, and leaves a silence on a graph", () => {
    const sensors = [
      sensor({ id: "a" }),
      sensor({ id: "b", x: 10 }),
      sensor({ id: "c", x: 10, y: 10 }),
    ];
    const points = [
      { ...point(0, 0, 0), sensor: "a" },
      { ...point(20, 10, 10), sensor: "c" },
    ];
    const whole = stretch(0, 99, { tracks: [track(points)] });
    const head = (tracker: "corridor" | "graph") =>
      frame(15, { tracker, sensors }, whole).tracks[0]?.points.at(-1);
    expect(head("corridor")).toMatchObject({ x: 10, y: 5 });
    expect(head("graph")).toMatchObject({ time: 0, sensor: "a" });
  });

  test("lights a pulse in its nearest scan, and a level for as long as it is held", () => {
    const bits: Stretch["bits"] = [
      [1.6, "pir", 1],
      [3.2, "door", 0],
      [5, "door", 1],
    ];
    const whole = stretch(0, 9, { held: ["door"], bits });
    const fired = [1, 2, 3, 4, 5, 8].map((time) => frame(time, {}, whole).fired.join());
    expect(fired).toEqual(["door", "door,pir", "door", "", "door", "door"]);
  });

  test("has the truth of the targets that are present", () => {
    const at = (target: string, time: number) => ({ target, time, x: 0, y: 0, sensor: null });
    const truth = [at("gone", 1), at("here", 1), at("here", 2), at("here", 3)];
    expect(frame(2, {}, stretch(0, 9, { truth })).truth).toEqual([at("here", 1), at("here", 2)]);
  });
});

describe("the player", () => {
  test.each([0.25, 1, 64])("keeps time at %d times", async (speed) => {
    const { player, wait } = rig(100);
    await wait(100);
    [player.playing, player.speed] = [true, speed];
    await wait(8010);
    expect(Math.abs(player.time - (100 + 8 * speed))).toBeLessThanOrEqual(0.03 * speed);
  });

  test("shows every scan of short periods at Unix times, and stops at the last", async () => {
    const start = 1_767_225_600;
    const { player, shown, wait } = rig(start, { last: start + 2 }, Infinity, 0.1);
    player.playing = true;
    await wait(3000);
    expect([...new Set(shown)]).toEqual(Array.from({ length: 21 }, (_, n) => start + n / 10));
    expect(player.playing).toBe(false);
  });

  test.each([Infinity, 7])(
    "holds little through an hour of replies of up to %d s",
    async (most) => {
      const { player, wait } = rig(0, {}, most);
      [player.playing, player.speed] = [true, 64];
      let seconds = 0;
      await wait(60_000, () => {
        const { pieces } = player.reel;
        seconds = Math.max(
          seconds,
          pieces.reduce((sum, { start, end }) => sum + end - start, 0),
        );
      });
      expect(player.time).toBeGreaterThan(3600);
      expect(seconds).toBeLessThan(most === 7 ? 150 : 750);
    },
  );

  test("steps back without a request for each scan", async () => {
    const { player, service, shown, wait } = rig(500);
    for (let time = 500; time >= 440; time--) {
      player.seek(time);
      await wait(60);
    }
    expect(shown.at(-1)).toBe(440);
    expect(service.asked).toBeLessThan(5);
  });

  test("waits out a failure, says so, and goes on from where it was", async () => {
    const { player, service, stage, shown, wait } = rig(10);
    service.down = player.playing = true;
    await wait(2000);
    expect([stage.gap, shown, service.asked]).toEqual([
      expect.stringMatching(/did not answer/),
      [],
      1,
    ]);
    service.down = false;
    await wait(3000);
    expect([stage.gap, ...shown.slice(0, 2)]).toEqual([null, 10, 11]);
  });

  test("asks again only for what the tracker may still revise", async () => {
    const asked = async (at: number) => {
      const { service, wait } = rig(at, { last: 1000, growing: true });
      await wait(200);
      const before = service.asked;
      await wait(7000);
      return service.asked - before;
    };
    expect([await asked(500), await asked(995)]).toEqual([0, 2]);
  });

  test("calls an outage, and a time outside the run, no data", async () => {
    const { player, service, stage, wait } = rig(0, { last: 50 });
    const outage = { source: "base", start: 8, end: 12, cause: "unplugged", sensors: null };
    service.fields = { outages: [outage, { ...outage, end: 30, sensors: ["a"] }] };
    const gaps = [];
    for (const time of [7, 8, 12, 90]) {
      player.seek(time);
      await wait(100);
      gaps.push(stage.gap);
    }
    const outside = "Nothing is on record for this moment";
    expect(gaps).toEqual([null, "base gave no data: unplugged", null, outside]);
  });
});

describe("the raster", () => {
  test("names each of 10,000 sensors in the row that it is drawn in", () => {
    const ids = Array.from({ length: 10_000 }, (_, n) => String(n));
    const grid = { order: new Map(ids.map((id, n) => [id, n])), rows: 144, columns: 1, dot: 1 };
    const named = Array.from({ length: 144 }, (_, row) =>
      sensorsInRow(ids, 144, row).map(() => row),
    );
    expect(named.flat()).toEqual(ids.map((id) => rowOf(grid, id)));
  });

  test("draws a pulse as a dot and a level as a bar, cut at the edges", () => {
    const order = new Map(["pir", "door"].map((id, n) => [id, n]));
    const spells = [
      { sensor: "pir", start: 14, end: 14 },
      { sensor: "door", start: 0, end: 13 },
      { sensor: "stranger", start: 12, end: 12 },
    ];
    const cells = countCells({ order, rows: 2, columns: 6, dot: 2 }, { from: 10, to: 16 }, [
      spells,
    ]);
    expect(cells.join("")).toBe("000110" + "111000");
  });
});

describe("the calendar", () => {
  test("names the site's zone only where the viewer's differs", () => {
    const own = new Intl.DateTimeFormat().resolvedOptions().timeZone;
    expect(new Calendar(own).foreignZone(1.8e9)).toBe("");
    expect(new Calendar("Pacific/Marquesas").foreignZone(1.8e9)).toContain("9:30");
  });

  test.each([
    ["Europe/Berlin", "2026-03-29T00:59:59Z", "2026-03-29T01:59:59"],
    ["Europe/Berlin", "2026-03-29T01:00:00Z", "2026-03-29T03:00:00"],
    ["America/St_Johns", "2026-01-01T00:00:00Z", "2025-12-31T20:30:00"],
    ["No/Where", "2026-01-01T00:00:00Z", "2026-01-01T00:00:00"],
  ])("in %s writes and reads %s as %s", (zone, utc, wall) => {
    const [calendar, time] = [new Calendar(zone), Date.parse(utc) / 1000];
    expect([calendar.write(time), calendar.read(wall)]).toEqual([wall, time]);
  });

  test("puts ticks on the site's round hours, and on round seconds of a trace", () => {
    const calendar = new Calendar("Asia/Kolkata");
    const from = Date.parse("2026-01-01T00:00:00Z") / 1000;
    const walls = calendar.ticks(from, from + 10_000, 4).map(({ time }) => calendar.write(time));
    expect(walls.map((wall) => wall.slice(11, 16))).toEqual(["06:00", "07:00", "08:00"]);
    expect(calendar.ticks(3, 290, 4).map(({ label }) => label)).toEqual(["100 s", "200 s"]);
  });
});
