import { z } from 'zod';
import type { RouteConfig } from '../../config/route-config.ts';
import { capture, template } from '../../config/schema/rewrite.ts';
import { section } from '../../config/values.ts';
import { normalAuthority } from '../../http/hosts.ts';
import type { GateRequest } from '../../http/request.ts';
import { escapeCapture, fillTemplate, groupsOf, normalUrl } from '../../http/url-template.ts';
import { answersFor, NO_BODY } from '../answer.ts';
import type { Handler } from '../handler.ts';
import { defineHandler } from '../module.ts';

const settings = section({
  to: template
    .min(1)
    .describe('The address, with $1 to $9 for captures, and $scheme, $host, $authority, $path, $query.'),
  status: z
    .literal([301, 302, 303, 307, 308], { error: 'must be 301, 302, 303, 307 or 308' })
    .default(302)
    .describe('The status.'),
  capture,
  gatePages: z.boolean().optional().describe("Also redirects requests for the gateway's own pages, under /_gate/."),
});

export const redirect = defineHandler({
  description: 'Redirects: an address, or a mapping with to.',
  schema: z.union([template.min(1).transform((to) => settings.parse({ to })), settings]),
  allowsUrlRegex: true,
  check(parsed, { at, conditions }, _partial, report) {
    const hasRegex = conditions === undefined || (conditions.urlRegex ?? conditions.pathRegex) !== undefined;
    if (!hasRegex && /\$(?:\((?:\w+:)*)?\d/.test(parsed?.to.replaceAll('$$', '') ?? '')) {
      report.error([...at, 'redirect'], 'uses a capture, but the route has no pathRegex or urlRegex');
    }
  },
  resolve: (parsed) => parsed,
  accessRules: () => undefined,
  load: () => ({ create: createRedirect }),
});

function createRedirect(route: RouteConfig, { status, to, capture }: z.output<typeof settings>): Handler {
  const send = answersFor(route);
  const { urlRegex, pathRegex, hostRegex, authorityRegex } = route.conditions;

  function captures({ target }: GateRequest): (string | undefined)[] {
    if (urlRegex) return urlRegex.exec(normalUrl(target)) ?? [];
    return pathRegex?.exec(target.path)?.map((part) => part && escapeCapture(part)) ?? [];
  }

  return {
    handle(exchange, request, admission) {
      const ofHost = authorityRegex?.exec(normalAuthority(request)) ?? hostRegex?.exec(request.host) ?? [];
      const others = { host: ofHost, cap: groupsOf(capture, request) };
      const address = fillTemplate(to, request, captures(request), others).replaceAll('\\', '%5C');
      // A capture must not turn a path into the address of another site.
      const location = to.startsWith('//') ? address : address.replace(/^\/+/, '/');
      send(exchange, admission, { status, headers: ['Location', location], body: NO_BODY });
    },
  };
}
