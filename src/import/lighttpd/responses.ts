import { compressionOf } from './compression.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { errorHandlerOf, errorPagesOf } from './error-pages.ts';
import { expiryOf } from './expiry.ts';
import type { YamlMap } from './facts.ts';
import { Untranslatable } from './report.ts';
import { responseHeadersOf, sendfileHeadersOf } from './response-headers.ts';
import type { Site } from './site.ts';

/** The handlers that pass a request to an application. */
export const APPLICATIONS = ['proxy', 'cgi', 'fastcgi'];

/** Returns the keys that affect a route's responses. `route` must already have its `auth` and its handler. */
export function responsesOf(site: Site, request: SymbolicRequest, route: YamlMap): YamlMap {
  const application = APPLICATIONS.find((key) => key in route);
  const hasContent = application !== undefined || 'static' in route;
  const mayFail = !('redirect' in route) || route.auth !== 'none';
  const { edits, refusalHeaders, allowsExpiry } = responseHeadersOf(site, request, route, application !== undefined);
  const responseHeaders = { ...edits, ...(application && sendfileHeadersOf(site, request, application)) };

  /**
   * Leaves an untranslatable setting out with a warning. Compression, expiry and error pages do not affect access, so
   * they never make a route refuse everyone.
   */
  function ifKnown<Value>(applies: boolean, translate: () => Value): Value | undefined {
    try {
      return applies ? translate() : undefined;
    } catch (error) {
      if (!(error instanceof Untranslatable)) throw error;
      site.report.add({ ...error.problem, severity: 'warning', message: `${error.problem.message}; it is left out` });
      return undefined;
    }
  }

  return {
    responseHeaders: Object.keys(responseHeaders).length > 0 ? responseHeaders : undefined,
    refusalHeaders,
    compress: ifKnown(hasContent, () => compressionOf(site, request)),
    expires: ifKnown(hasContent && allowsExpiry, () => expiryOf(site, request, application !== undefined)),
    errorPages: ifKnown(mayFail, () => errorPagesOf(site, request)),
    errorHandler: ifKnown(mayFail, () => errorHandlerOf(site, request)),
  };
}
