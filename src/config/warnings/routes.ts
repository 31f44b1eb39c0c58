import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

export function checkBodyLimits({ routes }: PartialConfig, report: Report): void {
  for (const { at, value } of routes) {
    if (value.maxBody !== 0) continue;
    report.warn(
      'zero-max-body',
      [...at, 'maxBody'],
      '0 refuses every body, and does not lift the limit as in nginx; write a size such as 100gb',
    );
  }
}

/**
 * Warns of routes without a handler if there is no trusted proxy. Such a route serves only forward-auth requests, which
 * only a trusted proxy may send.
 */
export function checkMissingHandlers({ routes, trustedProxies, inLibrary }: PartialConfig, report: Report): void {
  // The warning is skipped if there are errors, because a misspelt key may be the reason why the handler is missing.
  if (inLibrary || trustedProxies?.length !== 0 || report.hasErrors) return;
  const [first, ...others] = routes.filter(({ handlers }) => handlers.length === 0);
  if (first === undefined) return;
  const more = others.length === 0 ? '' : ` (like ${others.length} more below)`;
  report.warn(
    'no-handler',
    first.at,
    `has no handler${more}, so it serves nobody; add one such as proxy, or for forward-auth name the proxy in trustedProxies`,
  );
}
