import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Refusal } from "../api";
import { Query } from "../query";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test("a slow answer to an old question is dropped", async () => {
  const query = new Query<string>(vi.fn());
  query.use(["a"], () => new Promise((resolve) => setTimeout(resolve, 500, "old")));
  query.use(["b"], () => Promise.resolve("new"));
  await vi.advanceTimersByTimeAsync(1000);
  expect(query.value).toBe("new");
});

test("a failure keeps the value, is explained, and is tried again without a flood", async () => {
  const query = new Query<number>(vi.fn());
  const load = vi.fn<() => Promise<number>>().mockResolvedValueOnce(1);
  load.mockRejectedValue(new Refusal("No."));
  for (let tick = 0; tick < 32; tick++) {
    query.use([], load, 1000);
    await vi.advanceTimersByTimeAsync(250);
  }
  expect([query.value, query.problem, load.mock.calls.length]).toEqual([1, "No.", 3]);
});
