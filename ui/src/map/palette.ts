// The style sheet's colours, for the canvas.
import { COLOUR_COUNT } from "../scene";

export type Palette = ReturnType<typeof readPalette>;

export function readPalette() {
  const style = getComputedStyle(document.documentElement);
  const read = (name: string) => style.getPropertyValue(`--${name}`).trim();
  const tracks = Array.from({ length: COLOUR_COUNT }, (_, index) => read(`track-${index}`));
  const muted = read("muted");
  return {
    surface: read("surface"),
    ground: read("ground"),
    covered: read("covered"),
    muted,
    text: read("text"),
    accent: read("accent"),
    /** Any other colour of the style sheets, by its name without the dashes. */
    read,
    gridMinor: read("grid-minor"),
    gridMajor: read("grid-major"),
    sensor: read("sensor"),
    range: read("range"),
    fired: read("fired"),
    glow: read("glow"),
    track: (colour: number | null) => (colour === null ? muted : (tracks[colour] ?? muted)),
  };
}
