import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Identity, Sharer } from '../accounts/identity.ts';
import type { Clock } from '../clock.ts';
import type { ErrorPage } from '../config/error-pages.ts';
import type { RouteConfig } from '../config/route-config.ts';
import type { GateRequest } from '../http/request.ts';
import type { Logger } from '../log/logger.ts';
import type { PageContext } from '../pages/page-context.ts';
import type { Refusal } from '../reasons.ts';
import type { UploadLedger } from '../state/ledgers.ts';
import type { IdentityHeaders } from './identity-headers.ts';

/** The decision to admit a request, with what a handler needs to know about it. */
export interface Admission {
  readonly kind: 'admit';
  /** Undefined where no sign-in was needed. */
  readonly identity: Identity | undefined;
  /** Present where a share link has admitted the request, which then has no identity. */
  readonly sharedBy?: Sharer;
  /** Whether the user can make a share link for this address. */
  readonly canShare?: boolean;
  /** Whether the Authorization header was meant for the gateway, and must not be passed on. */
  readonly withholdAuthorization: boolean;
  /** An Authorization value for the application, in place of the client's. */
  readonly authorization: string | undefined;
  /** The headers that the gateway adds to the response, as a flat list of names and values. */
  readonly responseHeaders: readonly string[] | undefined;
}

export interface Trial {
  readonly isAdmitted: boolean;
  /** The original admission, with any cookie that the trial decision has set. */
  readonly admission: Admission;
}

/** One request with its response. */
export interface Exchange {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  /** The bytes of the response body, for the access log. */
  bytes: number;
  /** The bytes of the request body that have been read. */
  received: number;
  /** Who is signed in, for the logs. */
  user: string | undefined;
  /** The media type of the file that is being sent, if the answer is one. */
  fileType: string | undefined;
  /** The site's branding, and the language that this client gets. */
  pageContext(): PageContext;
  /**
   * Answers with an error status that is not a refusal. Unless the route's `errorHandler` takes over, `send` is called
   * with the error page for that status, if there is one.
   */
  answerError(status: number, send: (page: ErrorPage | undefined) => void): void;
  /** Logs the refusal and answers with it; or cuts the connection, if a response has begun. */
  refuse(refusal: Refusal): void;
  /**
   * Watches a response that stays open, such as a WebSocket, and cuts it once its request would no longer be admitted.
   */
  watchAccess(): void;
  /** Runs the access decision again for a request with a new path, and passes the request to the route that matches. */
  reroute(request: GateRequest | Refusal): void | Promise<void>;
  /**
   * Whether an earlier route than the admitting one takes this request. Handlers ask this about the address of a file
   * that they have found.
   */
  isForEarlierRoute(request: GateRequest): boolean;
  /** Applies the admitting route's `denyResolved` to the address of a file that a handler has found. */
  refusalOfResolved(request: GateRequest): Refusal | undefined;
  /** The route that would take a request. */
  routeFor(request: GateRequest): RouteConfig | undefined;
  /** Checks whether the client with this admission would also be admitted for another request. No response is sent. */
  tryRequest(request: GateRequest, admission: Admission): Promise<Trial>;
  /** The same request for another path and query, after the rewrites. */
  requestFor(url: string, request: GateRequest): GateRequest | Refusal;
}

/** What the handlers of one configuration share. */
export interface HandlerServices {
  readonly identityHeaders: IdentityHeaders;
  /** The folded names that any route lists in `identityHeaders`. */
  readonly identityNames: ReadonlySet<string>;
  /** The names of the gateway's cookies. */
  readonly cookies: ReadonlySet<string>;
  readonly uploads: UploadLedger;
  readonly log: Logger;
  readonly clock: Clock;
}

/** Answers the requests that the decision admitted. */
export interface Handler {
  handle(exchange: Exchange, request: GateRequest, admission: Admission): void | Promise<void>;
}
