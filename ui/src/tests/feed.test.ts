import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Refusal } from "../api";
import { Feed, SILENCE_MS } from "../feed";
import type { FeedMessage } from "../messages";
import { SITE, snapshot, status, update } from "./examples";

const ADDRESS = "wss://proxy.test/yard/api/v1/sites/north%20field/feed";
let sockets: FakeSocket[] = [];

class FakeSocket {
  onmessage: ((event: { data: string }) => void) | null = null;
  onclose: (() => void) | null = null;
  close = vi.fn();

  constructor(readonly url: string) {
    sockets.push(this);
  }
}

function receive(message: FeedMessage): void {
  sockets.at(-1)?.onmessage?.({ data: JSON.stringify(message) });
}

async function connected() {
  const fetchSite = vi.fn(() => Promise.resolve(SITE));
  const page = "https://proxy.test/yard/?site=x";
  const client = { page, fetchSite, onSite: vi.fn(() => null), onMessage: vi.fn() };
  const feed = new Feed(client);
  await feed.connect();
  receive(snapshot(1));
  receive(update(2));
  return { feed, client };
}

beforeEach(() => {
  sockets = [];
  vi.useFakeTimers();
  vi.stubGlobal("WebSocket", FakeSocket);
});

afterEach(() => vi.useRealTimers());

test("it resumes after the last scan, under the page's own prefix", async () => {
  const { feed, client } = await connected();
  sockets[0]?.onclose?.();
  expect(feed.link.state).toBe("lost");
  await vi.advanceTimersByTimeAsync(1000);
  const addresses = [`${ADDRESS}?run=live`, `${ADDRESS}?run=live&after=2-0`];
  expect(sockets.map(({ url }) => url)).toEqual(addresses);
  receive(status());
  expect(feed.link.state).toBe("open");
  expect(client.onSite).toHaveBeenCalledOnce();
});

test("it starts afresh when the service comes back with another run", async () => {
  const { client } = await connected();
  client.fetchSite.mockResolvedValue({ ...SITE, run: "replay-2" });
  sockets[0]?.onclose?.();
  await vi.advanceTimersByTimeAsync(1000);
  expect(sockets[1]?.url).toBe(`${ADDRESS}?run=replay-2`);
  expect(client.onSite).toHaveBeenCalledTimes(2);
});

test("another box starts from a snapshot, and the link stays open meanwhile", async () => {
  const { feed } = await connected();
  feed.limitTo("0,0,5,5");
  expect(sockets[0]?.close).toHaveBeenCalledOnce();
  expect(feed.link.state).toBe("open");
  receive(snapshot(3));
  sockets[1]?.onclose?.();
  await vi.advanceTimersByTimeAsync(1000);
  const boxed = `${ADDRESS}?run=live&bbox=0%2C0%2C5%2C5`;
  expect(sockets.slice(1).map(({ url }) => url)).toEqual([boxed, `${boxed}&after=3-0`]);
});

test("a link that goes silent without closing is given up", async () => {
  const { feed } = await connected();
  await vi.advanceTimersByTimeAsync(SILENCE_MS - 1);
  receive(status());
  await vi.advanceTimersByTimeAsync(SILENCE_MS - 1);
  expect(feed.link.state).toBe("open");
  await vi.advanceTimersByTimeAsync(1000);
  expect(feed.link.state).toBe("lost");
  expect(sockets[0]?.close).toHaveBeenCalled();
  expect(sockets).toHaveLength(2);
});

test("a refusal is shown, and retried at a pace that neither floods nor gives up", async () => {
  const { feed, client } = await connected();
  client.fetchSite.mockClear().mockRejectedValue(new Refusal("no such site"));
  sockets[0]?.onclose?.();
  await vi.advanceTimersByTimeAsync(100_000);
  expect(feed.link).toEqual({ state: "refused", cause: "no such site" });
  expect(client.fetchSite.mock.calls.length).toBeGreaterThan(19);
  expect(client.fetchSite.mock.calls.length).toBeLessThan(40);
});

test("a closed feed hangs up and stays closed", async () => {
  const { feed } = await connected();
  feed.close();
  await vi.advanceTimersByTimeAsync(60_000);
  expect(sockets).toHaveLength(1);
  expect(sockets[0]?.close).toHaveBeenCalledOnce();
});
