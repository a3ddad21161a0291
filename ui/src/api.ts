// The service's addresses. All are relative to the page, which may sit under a path prefix.
import { sentence } from "./format";
import type { Problem, Session, SiteDescription, SiteList, SiteSummary } from "./messages";
import { Signal } from "./signal";

const TIMEOUT_MS = 15_000;
const MAX_PAGES = 50;
const VIEWING_ONLY =
  "Your token is for viewing only. A change needs an administration token: " +
  "sign out under Settings, and sign in with one.";

/** A `bbox` that holds nothing. Alerts and the status come all the same. */
export const NOWHERE = "1e12,1e12,1e12,1e12";

/** Whether there are more sensors than the service describes at once. */
export function isHuge({ sensors, sensor_count }: SiteDescription): boolean {
  return sensors.length < sensor_count;
}

/** The service no longer knows this browser. */
export const signedOut = new Signal();

/** Null and undefined are left out. */
export type Parameters = Record<string, string | number | boolean | null | undefined>;

/** The service answered, and said no. The message is fit to show. */
export class Refusal extends Error {}

/** What went wrong and what to do about it, for any failure of a request. */
export function explain(error: unknown): string {
  if (error instanceof Refusal) return error.message;
  return "The service did not answer. Check that it is running, then try again.";
}

function withParameters(path: string, parameters: Parameters): string {
  const query = new URLSearchParams();
  for (const [key, value] of Object.entries(parameters)) {
    if (value !== null && value !== undefined) query.set(key, String(value));
  }
  return query.size > 0 ? `${path}?${query.toString()}` : path;
}

async function request<Reply>(address: string, options: RequestInit = {}): Promise<Reply> {
  const response = await fetch(address, options);
  if (response.ok) return (response.status === 204 ? null : await response.json()) as Reply;
  // A change that cannot be made just now comes with its cause, such as a full disk.
  const told = options.method !== undefined && [503, 507].includes(response.status);
  if (response.status >= 500 && !told) throw new Error(`status ${response.status}`);
  if (response.status === 401) {
    signedOut.emit();
    throw new Refusal("You are signed out.");
  }
  const problem = (await response.json().catch(() => null)) as Problem | null;
  const cause = problem?.detail ?? `the service answered with status ${response.status}`;
  throw new Refusal(cause.startsWith("Authorization:") ? VIEWING_ONLY : sentence(cause));
}

function get<Reply>(path: string, parameters: Parameters): Promise<Reply> {
  return request(withParameters(path, parameters), { signal: AbortSignal.timeout(TIMEOUT_MS) });
}

function sitePath(site: string): string {
  return `api/v1/sites/${encodeURIComponent(site)}`;
}

export function fetchSession(): Promise<Session> {
  return get("api/v1/session", {});
}

export async function fetchSites(): Promise<SiteSummary[]> {
  return (await get<SiteList>("api/v1/sites", { limit: 1000 })).items;
}

/** Describes the named site, or else the service's first. */
export async function fetchSite(name: string | null, run: string | null): Promise<SiteDescription> {
  name ??= (await fetchSites())[0]?.name ?? null;
  if (name === null) throw new Refusal("The service has no site. Start it with a site file.");
  const site = await get<SiteDescription>(sitePath(name), { run });
  return { ...site, run: run ?? site.run };
}

export function feedAddress(page: string, site: SiteDescription, parameters: Parameters): string {
  const path = withParameters(`${sitePath(site.name)}/feed`, { run: site.run, ...parameters });
  const address = new URL(path, page);
  address.protocol = address.protocol.replace("http", "ws");
  return address.href;
}

/** The routes under one site. Reading adds the run; pass `run: null` for a route that has none. */
export class SiteApi {
  constructor(private readonly site: Pick<SiteSummary, "name" | "run">) {}

  /** For links and pictures. */
  address(route: string, parameters: Parameters = {}): string {
    return withParameters(sitePath(this.site.name) + route, { run: this.site.run, ...parameters });
  }

  get<Reply>(route: string, parameters: Parameters = {}): Promise<Reply> {
    return get(this.address(route, parameters), {});
  }

  /** The items of a list, from its first 50 pages. */
  async all<Item>(route: string, parameters: Parameters = {}): Promise<Item[]> {
    const items: Item[] = [];
    let cursor: string | null = null;
    for (let pages = 0; pages === 0 || (cursor !== null && pages < MAX_PAGES); pages++) {
      const query: Parameters = { limit: 1000, ...parameters, cursor };
      const page = await this.get<{ items: Item[]; next: string | null }>(route, query);
      items.push(...page.items);
      cursor = page.next;
    }
    return items;
  }

  /** A file or form goes as it is, and anything else as JSON. The run is not added. */
  send<Reply>(
    method: "POST" | "PUT" | "PATCH" | "DELETE",
    route: string,
    content?: object,
    parameters: Parameters = {},
  ): Promise<Reply> {
    const body =
      content === undefined || content instanceof Blob || content instanceof FormData
        ? content
        : new Blob([JSON.stringify(content)], { type: "application/json" });
    return request(this.address(route, { run: null, ...parameters }), { method, body });
  }
}
