// Times as the clock on the site's wall shows them, whatever the viewer's own says.

/** Times before 1973 are a trace's own seconds rather than dates. */
const FIRST_DATE_SECONDS = 1e8;
/** The year 9999. */
const LAST_DATE_SECONDS = 253e9;
const DAY = 86_400;
const TICK_STEPS = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600,
].concat([0.5, 1, 2, 7, 14, 30, 90, 365].map((days) => days * DAY));

export function isDate(time: number): boolean {
  return FIRST_DATE_SECONDS <= time && time < LAST_DATE_SECONDS;
}

export class Calendar {
  readonly zone: string;
  private readonly offsets: Intl.DateTimeFormat;
  private readonly days: Intl.DateTimeFormat;
  private readonly clocks: Intl.DateTimeFormat;
  private readonly minutes: Intl.DateTimeFormat;
  private readonly dates: Intl.DateTimeFormat;
  private readonly names: Intl.DateTimeFormat;

  constructor(zone: string) {
    const offsetsIn = (timeZone: string) =>
      new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
    try {
      this.offsets = offsetsIn(zone);
    } catch {
      // The browser's list of zones may be older than the server's.
      this.offsets = offsetsIn((zone = "UTC"));
    }
    this.zone = zone;
    const format = (options: Intl.DateTimeFormatOptions) =>
      new Intl.DateTimeFormat([], { timeZone: zone, ...options });
    this.days = format({ month: "short", day: "numeric" });
    this.clocks = format({ timeStyle: "medium" });
    this.minutes = format({ timeStyle: "short" });
    this.dates = format({ dateStyle: "medium", timeStyle: "medium" });
    this.names = format({ timeZoneName: "short" });
  }

  /** In the viewer's manner, with the date unless it is that of `now`. */
  describe(time: number, now: number): string {
    const today = this.write(time).slice(0, 10) === this.write(now).slice(0, 10);
    return (today ? this.clocks : this.dates).format(time * 1000);
  }

  /** The zone's short name, where its clocks differ from the viewer's. Otherwise nothing. */
  foreignZone(time: number): string {
    const own = -60 * new Date(time * 1000).getTimezoneOffset();
    if (!isDate(time) || this.offsetAt(time) === own) return "";
    return (
      this.names.formatToParts(time * 1000).find((p) => p.type === "timeZoneName")?.value ?? ""
    );
  }

  /** "2026-03-29T14:05:09", as a `datetime-local` field has it. */
  write(time: number): string {
    return new Date((time + this.offsetAt(time)) * 1000).toISOString().slice(0, 19);
  }

  /** Null for what is no date. An hour that the clocks repeat or skip gets one of its two meanings. */
  read(text: string): number | null {
    const wall = Date.parse(`${text}Z`) / 1000;
    return isDate(wall) ? wall - this.offsetAt(wall - this.offsetAt(wall)) : null;
  }

  /** Round times for an axis, at most `most` of them. */
  ticks(from: number, to: number, most: number): { time: number; label: string }[] {
    const least = (to - from) / most;
    const dated = isDate(from) && isDate(to);
    const power = 10 ** Math.floor(Math.log10(least));
    const steps = dated ? TICK_STEPS : [1, 2, 5, 10].map((factor) => factor * power);
    const step = steps.find((one) => one > least) ?? least;
    if (!(step > 0)) return [];
    const offset = dated ? this.offsetAt(from) : 0;
    const first = Math.ceil((from + offset) / step);
    const length = Math.min(most, Math.floor((to + offset) / step) - first + 1);
    return Array.from({ length }, (_, n) => {
      const wall = (first + n) * step;
      if (!dated) return { time: wall, label: `${+wall.toFixed(3)} s` };
      const time = wall - this.offsetAt(wall - offset);
      const format = wall % DAY === 0 ? this.days : step < 60 ? this.clocks : this.minutes;
      return { time, label: format.format(time * 1000) };
    });
  }

  private offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0] =
      /GMT([+\-−])(\d+):(\d+)/.exec(this.offsets.format(time * 1000)) ?? [];
    return (sign === "+" ? 60 : -60) * (60 * +hours + +minutes);
  }
}

/** That of the open site. The page shows one site at a time, and all its times in that zone. */
export let calendar = new Calendar("UTC");

export function useTimeZone(zone: string): void {
  calendar = new Calendar(zone);
}
