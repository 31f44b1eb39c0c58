import { parseNetwork } from '../../http/networks.ts';
import type { YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import { itemsOf, textOf, textsOf } from './syntax.ts';

/** What mod_extforward reads without `extforward.headers`. */
const USUAL_HEADERS = ['X-Forwarded-For', 'Forwarded-For'];

/** Translates mod_extforward into `trustedProxies` and `forwarded`. That module never reads X-Forwarded-Host. */
export function forwardersOf(site: Site): YamlMap {
  const [forwarder, headers] = [site.globalSetting('extforward.forwarder'), site.globalSetting('extforward.headers')];
  if (forwarder === undefined || site.position('mod_extforward') === -1) {
    const why = forwarder ? 'mod_extforward is not loaded' : 'there is no extforward.forwarder';
    for (const directive of [forwarder, headers])
      if (directive) site.report.note(directive, `not translated, as ${why}`);
    return {};
  }
  const address = textsOf(headers?.value);
  if (headers && address.some((name) => name.toLowerCase() === 'forwarded')) {
    site.closeAll(
      headers,
      'the gateway does not read Forwarded; have the proxy send X-Forwarded-For, name that here, and import again',
    );
    return {};
  }
  const trusted = itemsOf(forwarder.value).flatMap(({ key = '', value }) => {
    if (textOf(value).toLowerCase() === 'trust' && (key === 'all' || key[0] === '/' || isNetwork(key)))
      return key[0] === '/' ? 'unix' : key;
    site.report.note(forwarder, `"${key}" is not translated, and is not trusted`);
    return [];
  });
  const anyPeer = trusted.includes('all');
  if (anyPeer)
    site.report.note(
      forwarder,
      'as in lighttpd, "all" lets whoever connects claim any address; name the proxies in trustedProxies',
    );
  if (trusted.length === 0) return {};
  return {
    trustedProxies: anyPeer ? undefined : [...new Set(trusted)],
    forwarded: { address: address.length > 0 ? address : USUAL_HEADERS, host: false, anyPeer: anyPeer || undefined },
  };
}

function isNetwork(written: string): boolean {
  try {
    return Boolean(parseNetwork(written));
  } catch {
    return false;
  }
}
