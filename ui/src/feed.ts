// The connection to the service, which mends itself and resumes where it broke off.
import { feedAddress, Refusal } from "./api";
import type { FeedMessage, SiteDescription } from "./messages";

/** The service speaks every second, so a longer silence is a dead link that never closed. */
export const SILENCE_MS = 6000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;

export type Link =
  | { state: "connecting" }
  | { state: "open" }
  | { state: "lost"; sinceMs: number }
  | { state: "refused"; cause: string };

export interface FeedClient {
  page: string;
  fetchSite(): Promise<SiteDescription>;
  /** A site or run other than before: everything held so far is void. Returns the first box. */
  onSite(site: SiteDescription): string | null;
  onMessage(message: FeedMessage): void;
}

export class Feed {
  link: Link = { state: "connecting" };
  private knownSite = "";
  private cursor: string | null = null;
  private bbox: string | null = null;
  private heardMs = performance.now();
  private retryMs = FIRST_RETRY_MS;
  private closed = false;
  private line: { site: SiteDescription; hangUp: () => void } | null = null;

  constructor(private readonly client: FeedClient) {}

  async connect(): Promise<void> {
    try {
      // Asked each time, because a restarted service may have other sensors or another run.
      const site = await this.client.fetchSite();
      if (this.closed) return;
      const description = JSON.stringify(site);
      if (description !== this.knownSite) {
        this.bbox = this.client.onSite(site);
        this.knownSite = description;
        this.cursor = null;
      }
      this.listen(site);
    } catch (error) {
      this.retry(error instanceof Refusal ? error.message : null);
    }
  }

  close(): void {
    this.closed = true;
    this.line?.hangUp();
  }

  /** The next message is a snapshot of this box. The link stays open meanwhile. */
  limitTo(bbox: string | null): void {
    const { line } = this;
    [this.bbox, this.cursor] = [bbox, null];
    line?.hangUp();
    if (line) this.listen(line.site);
  }

  private listen(site: SiteDescription): void {
    const { bbox, cursor: after } = this;
    const socket = new WebSocket(feedAddress(this.client.page, site, { bbox, after }));
    const hangUp = () => {
      this.line = null;
      clearTimeout(watchdog);
      // Closing a dead link can take minutes, so the next attempt does not wait for it.
      socket.onclose = socket.onmessage = null;
      socket.close();
    };
    const abandon = () => {
      hangUp();
      this.retry(null);
    };
    let watchdog = setTimeout(abandon, SILENCE_MS);
    this.line = { site, hangUp };
    socket.onclose = abandon;
    socket.onmessage = (event: MessageEvent<string>) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(abandon, SILENCE_MS);
      const message = JSON.parse(event.data) as FeedMessage;
      this.link = { state: "open" };
      this.heardMs = performance.now();
      this.retryMs = FIRST_RETRY_MS;
      if ("cursor" in message) this.cursor = message.cursor;
      this.client.onMessage(message);
    };
  }

  private retry(refusal: string | null): void {
    if (this.closed) return;
    this.link =
      refusal === null
        ? { state: "lost", sinceMs: this.heardMs }
        : { state: "refused", cause: refusal };
    // Jitter keeps many screens from returning at the same instant.
    setTimeout(() => void this.connect(), this.retryMs * (0.75 + Math.random() / 2));
    this.retryMs = Math.min(2 * this.retryMs, LONGEST_RETRY_MS);
  }
}
