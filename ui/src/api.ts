// The service's addresses. All are relative to the page, which may sit under a path prefix.
import type { Problem, SiteDescription, SiteList } from "./messages";

const TIMEOUT_MS = 15_000;

/** The service answered, and said no. */
export class Refusal extends Error {}

async function get<Reply>(path: string): Promise<Reply> {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.ok) return (await response.json()) as Reply;
  if (response.status >= 500) throw new Error(`status ${response.status}`);
  const problem = (await response.json().catch(() => null)) as Problem | null;
  throw new Refusal(problem?.detail ?? `The service answered with status ${response.status}.`);
}

function sitePath(site: string): string {
  return `api/v1/sites/${encodeURIComponent(site)}`;
}

/** Describes the named site, or else the service's first. */
export async function fetchSite(name: string | null): Promise<SiteDescription> {
  name ??= (await get<SiteList>("api/v1/sites")).items[0]?.name ?? null;
  if (name === null) throw new Refusal("The service has no site. Start it with a site file.");
  return get<SiteDescription>(sitePath(name));
}

export function feedAddress(page: string, site: SiteDescription, after: string | null): string {
  const address = new URL(`${sitePath(site.name)}/feed`, page);
  address.protocol = address.protocol.replace("http", "ws");
  address.searchParams.set("run", site.run);
  if (after !== null) address.searchParams.set("after", after);
  return address.href;
}
