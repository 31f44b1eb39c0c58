import { exactKey, hostKey, networkKey, Prefilter, prefixKey, type Term } from '../config/prefilter.ts';
import { type Conditions, testedHeaders } from '../config/route-config.ts';
import { fromHeaderBytes } from '../http/header-text.ts';
import { normalAuthority } from '../http/hosts.ts';
import { addressBits, networkOf } from '../http/networks.ts';
import type { GateRequest } from '../http/request.ts';
import { decodeQuery } from '../http/target.ts';
import { urlsOf } from '../http/url-template.ts';
import { requiredLiterals } from '../text/regex-literals.ts';
import { failedCondition } from './conditions.ts';

const namesSent = ({ headers }: GateRequest, tested: ReadonlySet<string>): string[] =>
  Object.keys(headers).filter((name) => tested.has(name));

/** The request fields by which routes are indexed. Each must be read in the same way as in conditions.ts. */
const FIELDS = {
  host: ({ host }) => [host],
  authority: (request) => [normalAuthority(request)],
  port: ({ port }) => [String(port)],
  path: (_request, path) => [path],
  query: ({ target }) => [decodeQuery(target.search)],
  url: ({ target }, path) => urlsOf(target, path).map((url) => url.toLowerCase()),
  method: ({ method }) => [method],
  address({ address }) {
    const network = networkOf(address);
    return network ? [addressBits(network)] : [];
  },
  headerName: (request, _path, tested) => namesSent(request, tested),
  headerValue: (request, _path, tested) =>
    namesSent(request, tested).map((name) => fromHeaderBytes(String(request.headers[name] ?? ''))),
} satisfies Record<string, (request: GateRequest, path: string, tested: ReadonlySet<string>) => string[]>;

type Field = keyof typeof FIELDS;

/**
 * Returns the index terms that every request which meets the conditions must have. A condition that yields no term is
 * tested only after the index lookup.
 */
function termsOf(conditions: Conditions): Term<Field>[] {
  const terms: Term<Field>[] = [];
  const add = (field: Field, keys: readonly string[] | undefined) => keys && terms.push({ field, keys });
  const addPattern = (field: Field, pattern: RegExp | undefined, lowerCase?: boolean): boolean => {
    const sets = pattern ? requiredLiterals(pattern, lowerCase) : [];
    for (const keys of sets) add(field, keys);
    return sets.length > 0;
  };

  // `/a/` also covers `/a`.
  if (conditions.path !== '/') add('path', [prefixKey(conditions.path.replace(/\/$/, ''))]);
  add('host', conditions.host?.map(hostKey));
  add('port', conditions.port?.map(String).map(exactKey));
  add('method', conditions.methods?.map(exactKey));
  add('address', conditions.from?.map(networkKey));
  addPattern('host', conditions.hostRegex);
  addPattern('authority', conditions.authorityRegex);
  addPattern('path', conditions.pathRegex);
  addPattern('query', conditions.queryRegex);
  addPattern('url', conditions.urlRegex, true);
  for (const [name, values] of conditions.headers ?? []) {
    add('headerName', [exactKey(name)]);
    add('headerValue', values.map(exactKey));
  }
  for (const [name, pattern] of conditions.headerRegex ?? []) {
    // A missing header counts as empty, so a pattern that requires a literal also requires the header.
    if (addPattern('headerValue', pattern)) add('headerName', [exactKey(name)]);
  }
  return conditions.all ? [...terms, ...conditions.all.flatMap(termsOf)] : terms;
}

/** Finds the first route that matches a request. An index lets it skip the routes that cannot match. */
export class RouteIndex {
  readonly #table: readonly Conditions[];
  readonly #prefilter: Prefilter<Field>;
  readonly #testedHeaders: ReadonlySet<string>;

  constructor(table: readonly Conditions[]) {
    this.#table = table;
    this.#prefilter = new Prefilter(table.map(termsOf));
    this.#testedHeaders = new Set(table.flatMap(testedHeaders));
  }

  /**
   * Returns the position of the first route that matches the request with its path read as `path`, or the table's length
   * if none does. If `counts` is given, only the positions for which it returns true are considered.
   */
  first(request: GateRequest, path: string, counts?: (position: number) => boolean): number {
    return this.#prefilter.first({
      textsOf: (field) => FIELDS[field](request, path, this.#testedHeaders),
      matches: (position) => {
        const conditions = this.#table[position];
        if (conditions === undefined || failedCondition(conditions, request, path) !== undefined) return false;
        return counts === undefined || counts(position);
      },
    });
  }
}
