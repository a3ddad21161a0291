import { expect, test } from "vitest";
import { conditionOf } from "../condition";
import type { RunStatus } from "../messages";
import { sceneAfter, snapshot, source, status } from "./examples";

const OPEN = { state: "open" } as const;
const SILENT = source({ state: "silent", since: 960, cause: "no heartbeat" });

function given(fields: Partial<RunStatus>, nowMs = 0) {
  return conditionOf(OPEN, sceneAfter(snapshot(1000), status(fields)), nowMs);
}

test("an empty site with heartbeats is plainly empty", () => {
  expect(given({})).toMatchObject({ label: "Live", blind: false, empty: "No targets detected." });
});

test("without heartbeats it says how long the quiet has lasted", () => {
  const quiet = source({ heartbeats: 0, last_frame: 960 });
  expect(given({ sources: [quiet] }, 2000).empty).toContain("last frame came 42 s ago");
});

test.each([
  ["a silent source", given({ sources: [SILENT] }), "base silent for 40 s."],
  ["a missing worker", given({ tracking: false }), "The tracker is not running."],
  ["scans that stop", given({}, 20_000), "No new scan for 20 s."],
  ["no scan yet", conditionOf(OPEN, sceneAfter(snapshot(null)), 0), "Waiting for the first scan."],
  [
    "a lost connection",
    conditionOf({ state: "lost", sinceMs: 1000 }, sceneAfter(snapshot(1000)), 4000),
    "No connection to motewatch for 3 s.",
  ],
])("%s never looks like nobody there", (_name, condition, title) => {
  expect(condition.blind).toBe(true);
  expect(condition.notice?.title).toBe(title);
  expect(condition.empty).toMatch(/^Unknown/);
});

test("one source of two out, or an overloaded tracker, is a warning", () => {
  const partial = given({ sources: [SILENT, source({ name: "other" })] });
  expect(partial).toMatchObject({ level: "warning", label: "Partial", blind: false });
  expect(given({ degraded: true })).toMatchObject({ level: "warning", label: "Degraded" });
});

test("advice is a warning, live or after a replay, and yields to an outage", () => {
  const advice = ["groups merged; mcmcda suits this data"];
  for (const state of ["running", "finished"] as const) {
    const { level, blind, notice } = given({ advice, state });
    expect([level, blind]).toEqual(["warning", false]);
    expect(notice?.detail).toContain("Groups merged; mcmcda suits this data.");
  }
  expect(given({ advice, sources: [SILENT] }).label).toBe("No data");
});

test("scans that come, but are old, do not pass for live", () => {
  const late = conditionOf(OPEN, sceneAfter(snapshot(940)), 0);
  expect(late).toMatchObject({
    label: "Delayed",
    notice: { title: "The latest scan is 60 s old." },
  });
});

test("a finished replay is no outage", () => {
  const finished = given({ state: "finished", tracking: false, sources: [SILENT] }, 60_000);
  expect(finished).toMatchObject({ label: "Replay ended", blind: false });
});

test("a paused replay is not stale, nor is it on resuming", () => {
  const scene = sceneAfter(snapshot(1000));
  scene.apply(status({ run: "r", paused: true }), 60_000);
  expect(conditionOf(OPEN, scene, 60_500)).toMatchObject({ label: "Paused", blind: false });
  scene.apply(status({ run: "r" }), 61_000);
  expect(conditionOf(OPEN, scene, 61_000).label).toBe("Replay");
  expect(given({ paused: true, sources: [SILENT] })).toMatchObject({
    label: "Paused",
    blind: true,
  });
});
