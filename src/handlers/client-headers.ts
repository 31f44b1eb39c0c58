import type { HeaderEdits, IdentityNames, RouteConfig } from '../config/route-config.ts';
import { withoutCookies } from '../http/cookies.ts';
import { withoutHeaders } from '../http/header-list.ts';
import {
  connectionOptions,
  EDITABLE_IDENTITY_HEADERS,
  foldHeaderName,
  HOP_BY_HOP,
  IDENTITY_HEADERS,
  PROXIES_ONLY,
} from '../http/header-names.ts';
import type { GateRequest } from '../http/request.ts';
import type { Admission, HandlerServices } from './handler.ts';
import { headersSetBy } from './header-edits.ts';
import { underOwnNames } from './identity-headers.ts';

/**
 * The headers that the gateway writes itself or has already acted on. `Proxy` would become HTTP_PROXY in a CGI
 * upstream.
 */
const GATEWAY_HEADERS = new Set([
  ...['host', 'expect', 'trailer', 'proxy', 'x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host'],
  ...HOP_BY_HOP,
  ...IDENTITY_HEADERS,
]);
const MAX_KNOWN_NAMES = 512;

type Treatment = 'pass' | 'drop' | 'proxies-only' | 'authorization' | 'cookie';

/** Decides which of a client's headers an application may see. */
export class ClientHeaders {
  readonly #edited: ReadonlySet<string>;
  readonly #replacedIdentity: readonly string[];
  readonly #cookies: ReadonlySet<string>;
  readonly #added: readonly string[];
  readonly #reserved: ReadonlySet<string>;
  readonly #ownNames: IdentityNames;
  /** Caches the results of `ofIdentity`, keyed by the header list that the gateway has prepared for an identity. */
  readonly #identities = new WeakMap<readonly string[], readonly string[]>();
  /** Caches the treatment of each header name as it is spelled, because clients send the same few names again and again. */
  readonly #treatments = new Map<string, Treatment>();

  constructor(
    route: RouteConfig,
    { cookies, identityNames }: Pick<HandlerServices, 'cookies' | 'identityNames'>,
    edits: HeaderEdits = route.requestHeaders,
  ) {
    this.#cookies = cookies;
    this.#reserved = identityNames;
    // Names are folded for scripts. Their environment drops headers with an underscore, and maps all spellings
    // of a name to one variable.
    this.#ownNames =
      route.handler?.type === 'proxy'
        ? route.identityHeaders
        : new Map([...route.identityHeaders].map(([name, field]) => [foldHeaderName(name), field]));
    this.#edited = new Set([...edits.keys()].map(foldHeaderName));
    this.#replacedIdentity = EDITABLE_IDENTITY_HEADERS.filter((name) => this.#edited.has(name));
    this.#added = headersSetBy(edits);
  }

  /**
   * Returns the client's headers that may pass, followed by those that the route sets, as a flat list of names and
   * values.
   */
  filter(request: GateRequest, admission: Admission): string[] {
    const { rawHeaders } = request;
    const options = connectionOptions(request.headers.connection);
    const passed: string[] = [];
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = rawHeaders[index] ?? '';
      const treatment = this.#treatments.get(name) ?? this.#classify(name);
      if (treatment === 'drop' || options?.includes(name.toLowerCase())) continue;
      // Some of these headers override the path. A proxy in front may have let the holder of a share link set them.
      if (treatment === 'proxies-only' && (!request.viaTrustedProxy || admission.sharedBy)) continue;
      if (treatment === 'authorization' && admission.withholdAuthorization) continue;
      const value = rawHeaders[index + 1] ?? '';
      const kept = treatment === 'cookie' ? withoutCookies(value, this.#cookies) : value;
      if (kept !== '' || value === '') passed.push(name, kept);
    }
    if (admission.authorization !== undefined && !this.#edited.has('authorization'))
      passed.push('Authorization', admission.authorization);
    for (const item of this.#added) passed.push(item);
    return passed;
  }

  /**
   * Returns the identity headers that the route does not replace, followed by their copies under the names in
   * `identityHeaders`.
   */
  ofIdentity(headers: readonly string[]): readonly string[] {
    if (this.#ownNames.size === 0) return this.#unedited(headers);
    let all = this.#identities.get(headers);
    if (all === undefined) {
      all = [...this.#unedited(headers), ...underOwnNames(headers, this.#ownNames)];
      this.#identities.set(headers, all);
    }
    return all;
  }

  #unedited(headers: readonly string[]): readonly string[] {
    return this.#replacedIdentity.length > 0 ? withoutHeaders(headers, this.#replacedIdentity) : headers;
  }

  #classify(name: string): Treatment {
    const folded = foldHeaderName(name);
    const disguised = folded !== name.toLowerCase();
    let treatment: Treatment = 'pass';
    const isReserved = GATEWAY_HEADERS.has(folded) || this.#reserved.has(folded) || this.#edited.has(folded);
    if (isReserved || (disguised && folded === 'content-length')) treatment = 'drop';
    // A proxy in front removes a client's copies of these headers only in the standard spelling. Other
    // spellings may be forged.
    else if (PROXIES_ONLY.test(folded)) treatment = disguised ? 'drop' : 'proxies-only';
    else if (folded === 'authorization') treatment = 'authorization';
    else if (folded === 'cookie' && this.#cookies.size > 0) treatment = 'cookie';
    if (this.#treatments.size >= MAX_KNOWN_NAMES) this.#treatments.clear();
    if (name.length <= 64) this.#treatments.set(name, treatment);
    return treatment;
  }
}
