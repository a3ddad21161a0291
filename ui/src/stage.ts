// A scene and the gliding of its markers: the live one, or one that is played back.
import type { SiteDescription } from "./messages";
import { Motion } from "./motion";
import { type Frame, Scene } from "./scene";

const stillness = matchMedia("(prefers-reduced-motion: reduce)");

export class Stage {
  readonly scene: Scene;
  readonly motion: Motion;
  /** In a playback, why nothing is known of this moment. The map then turns grey. */
  gap: string | null = null;
  /** In a playback, the scene is still that of the part before. */
  outdated = false;

  constructor(
    site: SiteDescription,
    /** Call after changing `scene` other than by `show`. */
    readonly changed: () => void,
  ) {
    this.scene = new Scene(site);
    this.motion = new Motion(this.scene);
  }

  /** Markers glide to the frame in the time that frames have lately been apart, or else jump. */
  show(frame: Frame, glide = frame.type === "update"): void {
    const nowMs = performance.now();
    this.motion.follow(() => this.scene.apply(frame, nowMs), nowMs, glide && !stillness.matches);
    this.outdated = false;
    this.changed();
  }
}
