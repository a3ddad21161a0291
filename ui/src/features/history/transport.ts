// Ties the player to the page: its clock, `at` in the address, and what the controls do.
import { isHuge } from "../../api";
import type { App, Run } from "../../app";
import type { Stretch } from "../../messages";
import { scanTime } from "./frames";
import type { Overview } from "./overview";
import { Player, SPEEDS } from "./player";
import { rasterSeconds } from "./raster-data";
import { Reel } from "./reel";

const TICK_MS = 20;
const ADDRESS_MS = 700;
/** Beyond this, a time has no room for the fractions that scans need. */
const MAX_SECONDS = 1e11;

export class Transport {
  /** Null while the map shows the present. */
  player: Player | null = null;
  speed = 1;
  private timer = 0;
  /** The `at` that the player is known to match, and when it was last written. */
  private written: string | null = null;
  private writtenMs = 0;
  /** Whether to open the run at its start once it has finished. */
  private rewinding: boolean | null = null;

  constructor(
    private readonly app: App,
    private readonly overview: Overview,
  ) {
    app.opened.listen(() => {
      this.stop();
      this.rewinding = null;
      this.readAddress();
    });
    app.reframed.listen((run) => {
      if (!run || !this.player || !app.playback) return;
      this.player.reel = reelOf(run);
      app.playback.outdated = true;
    });
    app.view.changed.listen((keys) => {
      if (keys.has("site") || keys.has("run")) return;
      if (keys.has("at") && app.view.get("at") !== this.written) this.readAddress();
    });
    app.ticked.listen(() => this.rewindIfFinished());
  }

  /** The moment that the controls stand at. */
  get time(): number | null {
    return this.player?.time ?? this.overview.extent.last;
  }

  /** Whether the map moves by itself, as the present does. */
  get moving(): boolean {
    return this.player?.playing ?? this.advancing;
  }

  private get advancing(): boolean {
    return this.overview.extent.growing && !this.app.run?.live.scene.status?.paused;
  }

  seek(wanted: number, step: "push" | "replace" = "push"): void {
    const { run } = this.app;
    if (!run) return;
    const { first, last } = this.overview.extent;
    const time = Math.max(first ?? -Infinity, Math.min(wanted, last ?? Infinity));
    if (this.player) this.player.seek(time);
    else this.app.view.set({ at: scanTime(time, run.site.period) }, step);
    this.tick();
    this.app.refresh();
  }

  step(scans: number): void {
    const { time, player, app } = this;
    if (player) player.playing = false;
    if (time !== null && app.run) this.seek(time + scans * app.run.site.period);
  }

  /** Pausing the present stays at this moment. Playing at the end of a replay starts it over. */
  toggle(): void {
    const { first, last } = this.overview.extent;
    const { moving, time } = this;
    if (time === null || last === null) return;
    const over = !this.advancing && time + (this.app.run?.site.period ?? 0) / 2 >= last;
    this.seek(over && !moving ? (first ?? time) : time);
    if (this.player) this.player.playing = !moving;
  }

  changeSpeed(steps: number): void {
    this.speed = SPEEDS[SPEEDS.indexOf(this.speed) + steps] ?? this.speed;
    this.app.refresh();
  }

  leave(): void {
    this.app.view.set({ at: null });
  }

  private readAddress(): void {
    const { run, view } = this.app;
    const at = view.number("at");
    if (!run || at === null || Math.abs(at) > MAX_SECONDS) {
      this.stop();
      if (run) view.set({ at: null }, "replace");
      return;
    }
    [this.written, this.writtenMs, this.rewinding] = [view.get("at"), performance.now(), false];
    this.player ??= this.start(run, at);
    this.player.playing = false;
    this.player.seek(at);
  }

  private start(run: Run, at: number): Player {
    const stage = this.app.startPlayback(run);
    const { trailSeconds, lingerSeconds } = stage.scene;
    // The service has to sift a huge site's detections, so trails are shorter there.
    const trails = isHuge(run.site) ? 0 : trailSeconds + lingerSeconds;
    const behind = Math.max(trails, rasterSeconds(run.site));
    this.timer = setInterval(() => this.tick(), TICK_MS);
    return new Player(reelOf(run), stage, at, behind);
  }

  private stop(): void {
    clearInterval(this.timer);
    this.player = this.written = null;
  }

  private tick(): void {
    const { player } = this;
    if (!player) return;
    const [nowMs, { extent }] = [performance.now(), this.overview];
    player.speed = this.speed;
    if (player.tick(nowMs, extent) && extent.growing) {
      this.leave();
      return;
    }
    // An alert's own time stays in the address for as long as its scan is on show.
    const listed = scanTime(Number(this.written), this.app.run?.site.period ?? 1);
    if (listed === player.time || nowMs - this.writtenMs < ADDRESS_MS) return;
    [this.written, this.writtenMs] = [String(player.time), nowMs];
    this.app.view.set({ at: this.written }, "replace");
  }

  /** A replay that was over, or too fast to watch, would else be an empty map. */
  private rewindIfFinished(): void {
    const { run, shell } = this.app;
    const status = run?.live.scene.status;
    if (!status || this.rewinding === false) return;
    const replay = shell.header.replays.value?.find((one) => one.run === status.run);
    if (status.state !== "finished") {
      this.rewinding = status.run !== "live" && (replay ? replay.speed === 0 : true);
      return;
    }
    const { first } = this.overview.extent;
    if (first !== null) this.seek(first, "replace");
  }
}

function reelOf({ api, site, part: { sensors, bbox } }: Run): Reel {
  return new Reel({ ...site, sensors }, (from, to) =>
    api.get<Stretch>("/stretch", { from, to, bbox }),
  );
}
