import { denialOf, denyResolvedOf } from './access-lists.ts';
import { type Auth, authOf } from './auth.ts';
import { type Case, enumerateCases, type SymbolicRequest } from './enumerate-cases.ts';
import { EVERY_PATH, pathPattern, type YamlMap } from './facts.ts';
import { handlerOf } from './handlers.ts';
import { asCutBefore } from './path-info.ts';
import { Untranslatable } from './report.ts';
import { APPLICATIONS, responsesOf } from './responses.ts';
import type { Site } from './site.ts';
import { fieldOf, isEnabled } from './syntax.ts';
import { matchingRule, redirectRulesOf } from './templates.ts';

/** What mod_access, mod_auth and mod_redirect decide for a request. */
export interface AccessResult {
  readonly auth: Auth;
  /** The route's handler, if one of these modules answers the request itself. */
  readonly answer?: YamlMap;
}

export type Outcome = YamlMap | { refused: string };

/**
 * The access modules in the order in which they are loaded. One that is not loaded is still applied, and comes first.
 */
function accessModulesOf(site: Site): string[] {
  return ['mod_access', 'mod_auth', 'mod_redirect'].sort((a, b) => site.position(a) - site.position(b));
}

/**
 * Runs the access modules in order. If an earlier module has cut PATH_INFO off the path, the request must pass the
 * rules with both the whole path and the shortened one.
 */
export function runAccessModules(site: Site, request: SymbolicRequest): AccessResult {
  let auth: Auth = 'none';
  for (const module of accessModulesOf(site)) {
    const cut = asCutBefore(module, site, request);
    for (const seen of cut ? [cut, request] : [request]) {
      if (module === 'mod_auth' && auth === 'none') auth = authOf(site, seen);
      const answer =
        module === 'mod_access' ? denialOf(site, seen) : module === 'mod_redirect' ? redirect(site, seen) : undefined;
      if (answer) return { auth, answer };
    }
  }
  return { auth };
}

/**
 * Tells whether the path is invalid UTF-8 and matches the pattern of a conditional. PCRE matches nothing in such a
 * path, so lighttpd would skip a conditional that the gateway would apply. The request is therefore refused.
 */
function isMisread(site: Site, request: SymbolicRequest): boolean {
  const patterns = [...new Set(site.pathPatterns)];
  return patterns.length > 0 && request.holds([pathPattern(`^(?=.*\\ufffd).*?(?:${patterns.join('|')})`)]);
}

function redirect(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const found = matchingRule(
    site,
    request,
    site.moduleSettings('mod_redirect', request, 'url.redirect'),
    redirectRulesOf,
  );
  if (found === undefined) return undefined;
  const { to, capture } = found.rule;
  const status = Number(site.setting(request, 'url.redirect-code')?.value ?? 0) || 301;
  if (![301, 302, 303, 307, 308].includes(status))
    throw new Untranslatable(found.directive, `the status ${status} has no equivalent; use 301, 302, 303, 307 or 308`);
  return { redirect: { to, status, capture } };
}

/** Computes the routes. It simulates how lighttpd handles each class of requests that the configuration distinguishes. */
export function routesOf(site: Site): Case<Outcome>[] {
  return enumerateCases([EVERY_PATH], (request) =>
    site.attempt((): YamlMap => {
      site.expectNoObstacle(request);
      const rejectsSlash = isEnabled(fieldOf(site.globalSetting('server.http-parseopts')?.value, 'url-path-2f-reject'));
      if (isMisread(site, request) || (rejectsSlash && request.holds([pathPattern('%2F')])))
        return { auth: 'none', respond: 400 };
      const { auth, answer = handlerOf(site, request) } = runAccessModules(site, request);
      // lighttpd passes the credentials on.
      const passAuthorization = auth !== 'none' && APPLICATIONS.some((key) => key in answer) ? true : undefined;
      const denyResolved = denyResolvedOf(site, request, answer);
      return { auth, ...answer, denyResolved, passAuthorization, ...responsesOf(site, request, { auth, ...answer }) };
    }),
  );
}
