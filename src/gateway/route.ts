import type { PolicyConfig } from '../config/auth-config.ts';
import type { RouteConfig } from '../config/route-config.ts';
import type { Handler } from '../handlers/handler.ts';
import type { TrackUpload } from '../handlers/progress/upload-tracker.ts';
import type { HeaderScheme, LinkScheme, TicketScheme } from '../schemes/scheme.ts';

/** A compiled auth block. */
export interface Policy {
  readonly config: PolicyConfig;
  /** Basic and Digest, in the order of their challenges. */
  readonly schemes: readonly HeaderScheme[];
  readonly ticket: TicketScheme | undefined;
  readonly tokens: HeaderScheme | undefined;
  readonly shares?: LinkScheme;
}

/** A compiled route. It never changes. */
export interface Route {
  readonly kind: 'route';
  readonly config: RouteConfig;
  readonly policy: Policy | 'none';
  readonly handler: Handler | undefined;
  readonly trackUpload?: TrackUpload;
}
