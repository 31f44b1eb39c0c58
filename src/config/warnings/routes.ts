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

/** A route without a handler serves forward-auth, which only a trusted proxy may ask for. */
export function checkMissingHandlers({ routes, trustedProxies, inLibrary }: PartialConfig, report: Report): void {
  // An error, such as a misspelt key, may be all that is wrong with the handler.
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
