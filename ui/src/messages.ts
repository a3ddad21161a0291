// Types only: `npm run types` generates them from the service's models.
import type { FeedSnapshot, FeedStatus, FeedUpdate } from "./generated/messages";

export type * from "./generated/messages";
export type FeedMessage = FeedSnapshot | FeedUpdate | FeedStatus;
