// Translates mod_proxy_core of lighttpd 1.5, which takes every request of its block.

import { escapeRegex } from '../../text/escape-regex.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPattern, type YamlMap } from './facts.ts';
import { PLAIN_PREFIX } from './proxy.ts';
import { Untranslatable } from './report.ts';
import { balanceOf } from './server-table.ts';
import type { Site } from './site.ts';
import { type Directive, itemsOf, textOf, textsOf } from './syntax.ts';

/**
 * Matches a rule such as `^/app/?(.*)`, `^/app/(.*)$` or `^/app(/.*)`. It captures the prefix, and the slash before or
 * inside the rule's group.
 */
const TAKES_PREFIX = /^\^((?:\/(?:[\w~.-]|\\[.-])+)+)(\/\??|\(\?:\/\|\$\))?\((\/)?\.[*+]\)\??\$?$/;

export function proxyCoreOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const backends = site.setting(request, 'proxy-core.backends');
  if (backends === undefined || itemsOf(backends.value).length === 0) return undefined;
  const protocol = site.setting(request, 'proxy-core.protocol');
  if (textOf(protocol?.value) !== 'http')
    throw new Untranslatable(
      protocol ?? backends,
      'only the protocol "http" is translated; for PHP, write a fastcgi route (docs/reference/php.md)',
    );
  const rewrites = site.setting(request, 'proxy-core.rewrite-request');
  const requestHeaders: Record<string, string> = {};
  let mapping: { stripPrefix?: string; base?: string } | undefined = {};
  for (const { key = '', value } of itemsOf(rewrites?.value)) {
    const [rule, second] = itemsOf(value);
    if (rewrites === undefined || rule === undefined) continue;
    if (key === '_uri') mapping = mappingOf(request, rewrites, value);
    else if (
      key[0] !== '_' &&
      second === undefined &&
      /^\^?\.\*\$?$/.test(rule.key ?? '') &&
      !textOf(rule.value).includes('$')
    )
      requestHeaders[key] = textOf(rule.value);
    else
      throw new Untranslatable(
        rewrites,
        `the rule for "${key}" has no equivalent; write a hook (docs/reference/hooks.md)`,
      );
  }
  if (mapping === undefined) return { respond: 404 };
  const { stripPrefix, base = '' } = mapping;
  const urls = [...new Set(textsOf(backends.value))].map((one) =>
    one.startsWith('unix:') && !base ? one : `http://${one}${base}`,
  );
  const isFailover = textOf(site.setting(request, 'proxy-core.balancer')?.value) === 'static';
  return {
    proxy: isFailover
      ? { servers: urls.map((url, at) => (at === 0 ? url : { url, standby: true })) }
      : { servers: urls, balance: balanceOf(site, request, 'proxy-core.balancer') },
    webSockets: false,
    stripPrefix,
    requestHeaders: Object.keys(requestHeaders).length > 0 ? requestHeaders : undefined,
  };
}

/**
 * Returns the prefix and base path that the `_uri` rules give. As with `map-urlpath`, the result is undefined if the
 * prefix ends inside a segment of the path, as `/app` does in `/appx`.
 */
function mappingOf(
  request: SymbolicRequest,
  directive: Directive,
  rules: Directive['value'],
): { stripPrefix?: string; base?: string } | undefined {
  for (const { key = '', value } of itemsOf(rules)) {
    const [, written, slashBefore, slashInside] = TAKES_PREFIX.exec(key) ?? [];
    const start = /^(.*)\$1$/.exec(textOf(value))?.[1];
    if (
      written === undefined ||
      start === undefined ||
      !PLAIN_PREFIX.test(start) ||
      (slashBefore && !start.endsWith('/'))
    )
      throw new Untranslatable(directive, `the rule "${key}" does more than change a prefix; write it under rewrites`);
    const prefix = written.replaceAll('\\', '');
    const pattern = `^${escapeRegex(prefix)}`;
    if (request.holds([pathPattern(`${pattern}(?:/|$)`)]))
      return { stripPrefix: prefix, base: start.replace(/\/$/, '') };
    if (slashBefore !== '/' && !slashInside && request.holds([pathPattern(pattern)])) return undefined;
  }
  return {};
}
