import { hasExternalAccounts } from '../../accounts/external-account.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import { formatRequirement } from '../../config/requirement.ts';
import type { Conditions, RouteConfig } from '../../config/route-config.ts';
import { formatNetwork } from '../../http/networks.ts';

export type RouteAccess = Readonly<Record<'route' | 'requests' | 'who' | 'handler', string>> & {
  readonly line: number | undefined;
};

/** Lists who may reach each route. Public routes come first, then those that some requests reach without sign-in. */
export function accessByRoute(routes: readonly RouteConfig[]): RouteAccess[] {
  return routes
    .toSorted((a, b) => guardedness(a) - guardedness(b))
    .map(({ label, line, conditions, auth, handler }) => ({
      route: label,
      line,
      requests: describeConditions(conditions),
      who: describeAudience(auth),
      handler: handler?.type ?? 'none',
    }));
}

function guardedness({ auth }: RouteConfig): number {
  if (auth === 'none' || auth.anonymous) return 0;
  return auth.allowFrom.length > 0 || auth.preflight ? 1 : 2;
}

function describeAudience(auth: 'none' | PolicyConfig): string {
  if (auth === 'none') return 'public';
  if (auth.anonymous) return 'public, with optional sign-in';
  const { allowFrom, preflight, require, methods, tokens, backends, ticket, secondFactor } = auth;
  const sources = new Set([
    ...(methods.length > 0 || tokens ? backends : []),
    ...(ticket?.login ?? []),
    ...(ticket && hasExternalAccounts(ticket)
      ? (ticket.oidc ?? [undefined]).map((oidc) => oidc?.name ?? `the ticket ${ticket.name}`)
      : []),
  ]);
  return [
    ...(allowFrom.length > 0 ? [`anyone from ${allowFrom.map(formatNetwork).join(', ')}`] : []),
    ...(preflight ? ['any CORS preflight'] : []),
    `${formatRequirement(require) || 'nobody'} of ${[...sources].join(' or ')}${secondFactor ? ', with a second factor' : ''}`,
    ...(auth.shares ? ['anyone with their share links'] : []),
  ].join('; ');
}

export function describeConditions({
  methods,
  host,
  path,
  from,
  headers,
  headerRegex,
  all,
  not,
  ...others
}: Conditions): string {
  const shown = (value: unknown): string => (value instanceof RegExp ? value.source : String(value));
  // A header's value may be a secret.
  const headerNames = [...(headers?.keys() ?? []), ...(headerRegex?.keys() ?? [])];
  return [
    methods?.join(','),
    host?.map((name) => name + path).join(',') ?? path,
    ...Object.entries(others).map(([key, value]) => value !== undefined && `${key}=${shown(value)}`),
    from && `from=${from.map(formatNetwork).join(',')}`,
    headerNames.length > 0 && `headers=${headerNames.join(',')}`,
    ...(all ?? []).map((set) => `and(${describeConditions(set)})`),
    ...(not ?? []).map((set) => `not(${describeConditions(set)})`),
  ]
    .filter(Boolean)
    .join(' ');
}
