import { resolve } from 'node:path';
import { parseCookieOptions } from '../../config/cookie-options.ts';
import { messageOf } from '../../errors.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPrefix, type YamlMap } from './facts.ts';
import { noteNewlyWorkingEntries } from './password-entries.ts';
import { Untranslatable } from './report.ts';
import { expectOwnCredentials } from './setenv.ts';
import type { Site } from './site.ts';
import { type Directive, fieldOf, isEnabled, itemsOf, textOf, type Value } from './syntax.ts';

/** A route's `auth`. Its backend and its ticket are written inline. `NamedSections` later moves them to named entries. */
export type Auth = 'none' | YamlMap;

export function authOf(site: Site, request: SymbolicRequest): Auth {
  const rules = site.setting(request, 'auth.require');
  const rule = itemsOf(rules?.value).find(({ key = '' }) => request.holds([pathPrefix(key)]));
  const byHeader = rules && rule && headerAuth(site, request, rules, rule.value);
  const name = site.setting(request, 'auth-ticket.name');
  if (name === undefined || name.value === '') return byHeader ?? 'none';

  const get = (key: string): Value | undefined => site.setting(request, `auth-ticket.${key}`)?.value;
  const [authUrl, timeout] = [textOf(get('authurl')), get('timeout')];
  const keys = textOf(get('key'));
  if (keys === '') throw new Untranslatable(name, 'has no auth-ticket.key; add it, and import again');
  if (byHeader && authUrl === '') {
    site.report.note(
      name,
      'not translated where auth.require applies and there is no authurl; everyone is asked for a password',
    );
    return byHeader;
  }
  const ticket = {
    cookie: textOf(name.value),
    authUrl: authUrl || undefined,
    keys,
    formats: 'crypt',
    timeout: timeout && Number(timeout),
    cookieOptions: cookieOptionsOf(site, request),
  };
  const override = Number(get('override') ?? 2);
  if (byHeader === undefined) {
    if (override !== 2)
      site.report.note(name, 'the Authorization header is ignored where no auth.require can verify it');
    return { ticket, anonymous: authUrl === '' || undefined };
  }
  site.report.note(
    name,
    "the login page vouches for its users; a hand-off's password is not checked against auth.backend",
  );
  return override === 2 ? { ticket, require: byHeader.require } : { ticket, override, ...byHeader };
}

/**
 * The directive has a second name, `auth-cookie.options`, which mod_auth_ticket's manual kept from the module's predecessor.
 */
function cookieOptionsOf(site: Site, request: SymbolicRequest): string | undefined {
  const directive = site.setting(request, 'auth-ticket.options', 'auth-cookie.options');
  if (directive === undefined) return undefined;
  const attributes = textOf(directive.value)
    .split(';')
    .map((attribute) => attribute.trim());
  const known = attributes.filter((attribute) => {
    try {
      return attribute !== '' && parseCookieOptions(attribute);
    } catch (error) {
      site.report.note(directive, `"${attribute}" is left out: ${messageOf(error)}`);
      return false;
    }
  });
  return known.join('; ') || undefined;
}

function headerAuth(site: Site, request: SymbolicRequest, rules: Directive, rule: Value): YamlMap {
  site.report.noteOtherKeys(rules, rule, ['method', 'realm', 'require', 'algorithm', 'userhash']);
  expectOwnCredentials(site, request);
  const method = textOf(fieldOf(rule, 'method'));
  if (method !== 'basic' && method !== 'digest')
    throw new Untranslatable(rules, `the method "${method}" has no equivalent; use basic or digest`);
  const backend = backendOf(site, request, rules);
  const hasGroups = backend.type === 'ldap';
  if (method === 'digest' && backend.type !== 'plain' && backend.type !== 'htdigest') {
    throw new Untranslatable(rules, `Digest cannot use the ${backend.type} backend; use basic, or an htdigest file`);
  }
  // In lighttpd, a `host=` term never matches, and a `group=` term matches only a DN in an LDAP directory.
  const written = textOf(fieldOf(rule, 'require'));
  const terms = written
    .split('|')
    .filter((term) => /^user=\S(?:.*\S)?$/.test(term) || (hasGroups && /^group=\w+=/.test(term)));
  const require = written === 'valid-user' ? undefined : terms.join('|');
  if (require === '')
    throw new Untranslatable(
      rules,
      `"${written}" matches nobody in lighttpd; for a group, add groupFile to the backend and write the route by hand`,
    );
  if (require !== undefined && require !== written)
    site.report.note(rules, `of "${written}", only "${require}" can match in lighttpd`);
  const digest = {
    algorithms: (textOf(fieldOf(rule, 'algorithm')) || 'MD5').split('|'),
    userhash: isEnabled(fieldOf(rule, 'userhash')) || undefined,
  };
  const withGroups = require?.includes('group=') ? backend : { ...backend, groups: undefined };
  return {
    method,
    backend: withGroups,
    realm: textOf(fieldOf(rule, 'realm')) || undefined,
    require,
    ...(method === 'digest' && digest),
  };
}

function backendOf(site: Site, request: SymbolicRequest, rules: Directive): YamlMap {
  const type = textOf(site.setting(request, 'auth.backend')?.value);
  const get = (key: string): string => textOf(site.setting(request, `auth.backend.${type}.${key}`)?.value);
  const required = (key: string): string => {
    const value = get(key);
    if (value === '')
      throw new Untranslatable(rules, `auth.backend.${type}.${key} is not set; set it, and import again`);
    return value;
  };
  if (['plain', 'htpasswd', 'htdigest'].includes(type)) {
    const file = resolve(required('userfile'));
    const directive = site.setting(request, `auth.backend.${type}.userfile`);
    if (directive) site.once(noteNewlyWorkingEntries, directive);
    return { type, file };
  }
  if (type !== 'ldap')
    throw new Untranslatable(
      rules,
      type
        ? `the backend "${type}" has no equivalent; move the users to a password file or a directory`
        : 'auth.backend is not set; set it, and import again',
    );

  const filter = required('filter');
  const isDn = filter.startsWith(',');
  const baseDn = isDn ? filter.slice(1) : required('base-dn');
  const hosts = required('hostname')
    .split(/[\s,]+/)
    .filter(Boolean);
  const caFile = get('ca-file');
  return {
    type,
    url: hosts.map((host) => (host.includes('://') ? host : `ldap://${host}`)),
    ...(isDn ? { userDn: `uid=$${filter}` } : { baseDn, filter }),
    startTls: isEnabled(get('starttls')) || undefined,
    caFile: caFile ? resolve(caFile) : undefined,
    bindDn: get('bind-dn') || undefined,
    bindPassword: get('bind-pw') || undefined,
    // Groups are seldom stored below the users' base DN, so the search covers the whole domain.
    groups: { baseDn: /\bdc=.*/i.exec(baseDn)?.[0] ?? baseDn, member: get('groupmember') || 'memberUid' },
  };
}
