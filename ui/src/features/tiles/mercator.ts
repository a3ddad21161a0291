// Web Mercator near a site's origin, where it is a plain scaling of metres east and north.
import type { Origin } from "../../messages";

const EQUATOR_RADIUS_METRES = 6_378_137;
const ECCENTRICITY_SQUARED = 0.00669438;

/** The origin as shares of the world's square from its top left, and that square's size there. */
export function worldAround({ latitude, longitude }: Origin) {
  const angle = (latitude * Math.PI) / 180;
  const flattening = 1 - ECCENTRICITY_SQUARED * Math.sin(angle) ** 2;
  const width = (2 * Math.PI * EQUATOR_RADIUS_METRES * Math.cos(angle)) / Math.sqrt(flattening);
  return {
    across: longitude / 360 + 0.5,
    down: 0.5 - Math.asinh(Math.tan(angle)) / (2 * Math.PI),
    width,
    // The tiles take the Earth for a sphere, so on the ground they are not quite square.
    height: (width * (1 - ECCENTRICITY_SQUARED)) / flattening,
  };
}
