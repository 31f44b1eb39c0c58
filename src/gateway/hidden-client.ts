// A client whose proxy hides its address matches no network. It must not bypass a rule that blocks a network in this way.
import { isDeepStrictEqual } from 'node:util';
import type { PolicyConfig } from '../config/auth-config.ts';
import type { Conditions, RewriteConfig, RouteConfig } from '../config/route-config.ts';
import { unmergedReadings } from '../http/exact-path.ts';
import { loosePathsOfExact } from '../http/loose-paths.ts';
import type { GateRequest } from '../http/request.ts';
import { matchesUrl } from '../http/url-template.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { foldCase } from '../text/fold-case.ts';
import { failedCondition, ignoringCase } from './conditions.ts';
import { HIDDEN_ADDRESS } from './forwarded.ts';
import type { Route } from './route.ts';

/** How open a route is, from least to most. */
const [REFUSES, REDIRECTS, SERVES] = [0, 1, 2];

export const isHidden = ({ viaTrustedProxy, address }: GateRequest): boolean =>
  viaTrustedProxy && address === HIDDEN_ADDRESS;

/** Refuses the request if some client address would lead it to a route that is stricter than `picked`. */
export function stricterRouteRefusal(
  routes: readonly Route[],
  picked: Route,
  request: GateRequest,
): Refusal | undefined {
  if (opennessOf(picked.config) === REFUSES) return undefined;
  const paths = [
    ...readingsOf(request),
    ...(picked.config.paths === 'exact' ? unmergedReadings(request.target, picked.config) : []),
  ];
  let isPastPicked = false;
  for (const { config } of routes) {
    const { conditions } = config;
    isPastPicked ||= config === picked.config;
    if (testsAddress(conditions)) {
      if (mayMatch(conditions, request, paths) && !isAsOpen(config, picked.config)) return refusalBy(config.label);
    } else if (isPastPicked && failedCondition(conditions, request, request.target.path) === undefined) {
      // This route matches all remaining addresses, so no later route can be reached.
      return isAsOpen(config, picked.config) ? undefined : refusalBy(config.label);
    }
  }
  return refusalBy(`the networks in ${picked.config.label}.not`);
}

/** Refuses the request if a rewrite that tests the client's address could match it, since a rewrite may lead to any route. */
export function addressRewriteRefusal(rewrites: readonly RewriteConfig[], request: GateRequest): Refusal | undefined {
  const index = rewrites.findIndex(
    ({ match, when }) =>
      when &&
      testsAddress(when) &&
      mayMatch(when, request, readingsOf(request)) &&
      readingsOf(request).some((path) => matchesUrl(match, request.target, path)),
  );
  return index === -1 ? undefined : refusalBy(`rewrites[${index}]`);
}

const refusalBy = (rule: string): Refusal =>
  refusal('bad-forwarded', `X-Forwarded-For hides the client, whom ${rule} might shut out; have the proxy name it`);

const testsAddress = ({ from, fromRegex, all, not }: Conditions): boolean =>
  Boolean(from ?? fromRegex ?? (all?.some(testsAddress) || not?.some(testsAddress)));

const readingsOf = ({ target }: GateRequest): string[] => [target.path, ...(loosePathsOfExact(target.rawPath) ?? [])];

/** Whether the request could meet the conditions from some address, with its path read as one of `paths`. */
function mayMatch(conditions: Conditions, request: GateRequest, paths: readonly string[]): boolean {
  const others: Conditions = {
    ...conditions,
    from: undefined,
    fromRegex: undefined,
    all: conditions.all?.map((inner) => ({ ...inner, from: undefined, fromRegex: undefined })),
    not: conditions.not?.filter((inner) => !testsAddress(inner)),
  };
  return paths.some(
    (path) =>
      failedCondition(others, request, path) === undefined ||
      failedCondition(ignoringCase(others), request, foldCase(path)) === undefined,
  );
}

function opennessOf({ handler }: RouteConfig): number {
  if (handler?.type === 'redirect') return REDIRECTS;
  if (handler?.type !== 'respond' || handler.status < 300) return SERVES;
  return handler.status < 400 ? REDIRECTS : REFUSES;
}

function isAsOpen(route: RouteConfig, than: RouteConfig): boolean {
  const difference = opennessOf(route) - opennessOf(than);
  if (difference !== 0) return difference > 0;
  // A route with an extra hook counts as stricter, because the hook may refuse the request.
  if (!route.hooks.every((hook) => than.hooks.includes(hook))) return false;
  return route.auth === 'none' || (than.auth !== 'none' && admitsAllOf(route.auth, than.auth));
}

function admitsAllOf(policy: PolicyConfig, other: PolicyConfig): boolean {
  const waysIn = (config: PolicyConfig) => ({ ...config, label: '', line: 0, require: undefined, allowFrom: [] });
  if (!isDeepStrictEqual(waysIn(policy), waysIn(other))) return false;
  const [{ anyUser, users, groups }, wanted] = [policy.require, other.require];
  const includes = (all: ReadonlySet<string>, some: ReadonlySet<string>) => [...some].every((name) => all.has(name));
  return anyUser || (!wanted.anyUser && includes(users, wanted.users) && includes(groups, wanted.groups));
}
