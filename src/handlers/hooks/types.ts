import type { Identity, Sharer } from '../../accounts/identity.ts';

/** Headers by their lower-case names. Values are text, and are sent as UTF-8. */
export type HookHeaders = Record<string, string | string[] | undefined>;

/** An admitted request. `onRequest` may change `path`, `search` and `headers`. */
export interface HookRequest {
  readonly method: string;
  readonly scheme: 'http' | 'https';
  readonly host: string;
  /** The client's IP address. */
  readonly address: string;
  /** Undefined where no sign-in was needed. */
  readonly identity: Identity | undefined;
  /** Present where a share link has admitted the request, which then has no identity. */
  readonly sharedBy?: Sharer;
  /** The decoded path. If it or `search` changes, the request is decided again. */
  path: string;
  /** Empty, or `?` and the query with its escapes. */
  search: string;
  readonly headers: HookHeaders;
}

/** A response that has not been sent yet. `onResponse` may change both fields. */
export interface HookResponse {
  status: number;
  readonly headers: HookHeaders;
}

/** What a hook returns to answer in the handler's place. */
export interface HookAnswer {
  /** The status, which is 200 by default. */
  readonly status?: number;
  readonly headers?: HookHeaders;
  /** The body, of up to 1 MiB. It is sent as plain text unless the headers have a Content-Type. */
  readonly body?: string | Uint8Array;
}

/** What a module in `hooks` exports. */
export interface Hooks {
  // biome-ignore lint/suspicious/noConfusingVoidType: a hook that only looks need not return anything
  onRequest?(request: HookRequest): HookAnswer | void | Promise<HookAnswer | void>;
  /** This hook cannot be async, because the response is already being sent. */
  // biome-ignore lint/suspicious/noConfusingVoidType: as above
  onResponse?(response: HookResponse, request: HookRequest): HookAnswer | void;
}
