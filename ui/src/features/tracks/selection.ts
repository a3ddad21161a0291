// The selected track, what the history knows of it, and following it with the camera.
import { explain } from "../../api";
import type { App, Run } from "../../app";
import type { Place } from "../../chart";
import type { Detection, DetectionList, Track } from "../../messages";
import type { Query } from "../../query";

const REFRESH_MS = 3000;
/** How far back the record of a track on the map is read, and that of its detections. */
const RECORD_SECONDS = 900;
const EVIDENCE_SECONDS = 60;

export interface Dossier {
  track: Track;
  path: Place[];
  detections: Detection[];
  /** Why the detections are missing, if they are. */
  problem: string | null;
  /** These are only some of the track's detections. */
  partial: boolean;
}

export class Selection {
  readonly dossier: Query<Dossier>;

  constructor(
    private readonly app: App,
    onDossier: () => void,
  ) {
    this.dossier = app.query(onDossier);
    app.ticked.listen(() => {
      const [{ run }, { id }] = [app, this];
      if (!run || id === null || this.tentative) return;
      const settled = this.record?.track.state === "ended" && !app.playback;
      this.dossier.use([run, id], () => this.load(run, id), settled ? Infinity : REFRESH_MS);
    });
    app.map.framed.listen(() => {
      const pose =
        this.following && this.track && app.stage?.motion.pose(this.track, app.map.frameMs);
      if (pose) app.map.camera.keepOn(pose);
    });
    const letGo = () => app.view.set({ follow: null }, "replace");
    app.map.camera.map.on("pointerdrag", letGo);
    app.map.element.addEventListener("keydown", ({ key }) => {
      if (key.startsWith("Arrow")) letGo();
    });
  }

  get id(): string | null {
    return this.app.view.get("track");
  }

  /** The track as the map has it, if it does. */
  get track() {
    return this.id === null ? undefined : this.app.scene?.tracks.get(this.id);
  }

  /** The history has nothing on a track that may be noise. */
  get tentative(): boolean {
    return this.track?.state === "tentative";
  }

  get record(): Dossier | undefined {
    return this.dossier.value?.track.id === this.id ? this.dossier.value : undefined;
  }

  get following(): boolean {
    return this.id !== null && this.app.view.get("follow") !== null;
  }

  select(id: string | null): void {
    this.app.view.set(id === null ? { track: null, follow: null } : { track: id, tab: null });
    const last = this.track?.points.at(-1);
    if (last && !this.following) this.app.map.camera.reveal(last);
  }

  toggleFollowing(): void {
    this.app.view.set({ follow: this.following ? null : 1 }, "replace");
  }

  private async load({ api, live }: Run, id: string): Promise<Dossier> {
    const shownUntil = this.track?.points.at(-1)?.time;
    const from = shownUntil === undefined ? null : shownUntil - RECORD_SECONDS;
    const track = await api.get<Track>(`/tracks/${encodeURIComponent(id)}`, { from });
    const { scene } = live;
    const to = (shownUntil ?? track.end ?? 0) + scene.site.period;
    const range = { from: to - EVIDENCE_SECONDS, to };
    const evidence = await api
      .get<DetectionList>("/detections", { track: id, ...range, limit: 10_000 })
      .then(
        ({ items, next }) => ({
          detections: items.filter(({ value }) => value !== 0),
          problem: null,
          partial: next !== null || range.from > (track.start ?? Infinity),
        }),
        (error: unknown) => ({ detections: [], problem: explain(error), partial: true }),
      );
    return { track, path: scene.chart.placesOf(track.points), ...evidence };
  }
}
