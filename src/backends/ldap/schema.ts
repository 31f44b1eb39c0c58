import { resolve } from 'node:path';
import { z } from 'zod';
import { anyCaseOf, delay, duration, invalid, listOf, parsedBy, section, text } from '../../config/values.ts';
import { parseDn } from '../../text/dn.ts';
import type { CommonKeys } from '../module.ts';

/** The messages never repeat the URL, which may hold a password. */
function parseServer(written: string): string {
  const url = /^ldaps?:\/\/[^/\\?#@]+\/?$/i.test(written) ? URL.parse(written) : null;
  if (url && url.port !== '0') return `${url.protocol}//${url.host.toLowerCase()}`;
  return invalid('must be ldap://HOST[:PORT] or ldaps://HOST[:PORT], with no user, path or query');
}

/** Newer versions of lighttpd write `?` for `$`. */
const withDollar = (written: string): string => (written.includes('$') ? written : written.replaceAll('?', '$')).trim();

function parseTemplate(written: string): string {
  const filter = withDollar(written);
  if (filter.startsWith(',')) invalid(`is the rest of a DN; write userDn: "uid=$${filter}" instead`);
  if (!filter.includes('$')) invalid('needs a $ where the user name goes, as in (uid=$)');
  if (/(?:^|\()[^=()]*\$/.test(filter)) invalid('can have $ only in a value, as in (uid=$)');
  const bare = filter.replace(/\\./g, '');
  if (bare.split('(').length !== bare.split(')').length) invalid('has parentheses that do not pair up');
  return filter.startsWith('(') ? filter : `(${filter})`;
}

function parseUserDn(written: string): string {
  const template = withDollar(written);
  if (/^[a-z][\w-]*=\$,[^$]+$/i.test(template) && parseDn(template)) return template;
  return invalid('must be a DN that starts with the user name, such as uid=$,ou=people,dc=example,dc=test');
}

function parseDomain(written: string): string {
  const domain = written.toLowerCase().replace(/\.$/, '');
  if (domain.length <= 253 && /^[\w-]{1,63}(?:\.[\w-]{1,63})+$/.test(domain)) return domain;
  return invalid("must be the domain's DNS name, such as corp.example.test");
}

const dn = text.refine((value) => parseDn(value) !== undefined, 'must be a DN such as dc=example,dc=test');
const attribute = z.string().regex(/^[a-z][\w-]*$/i, 'must be the name of an attribute, such as uid');

/**
 * The default is false, but it is not filled in, because the checks for activeDirectory must see whether the key was
 * set.
 */
const groupSwitch = z.boolean().optional().meta({ default: false });

const groups = section({
  baseDn: dn.describe('Only groups below this entry count.'),
  member: anyCaseOf(['member', 'uniqueMember', 'memberUid', 'memberOf'])
    .prefault('member')
    .describe("The groups' member, uniqueMember or memberUid attribute, or the user's memberOf."),
  nested: groupSwitch.describe("Also counts the groups that a user's groups are in."),
  primary: groupSwitch.describe("Also counts the posixGroup that has the user's gidNumber."),
});

export const schema = section({
  url: listOf(text.transform(parsedBy(parseServer))).describe('ldap:// or ldaps:// servers of one directory.'),
  activeDirectory: text
    .transform(parsedBy(parseDomain))
    .optional()
    .describe("An Active Directory domain's DNS name. It stands for baseDn, filter and groups."),
  startTls: z.boolean().default(false).describe('Encrypts ldap:// connections before anything else is sent.'),
  caFile: text.optional().describe("The certificate authorities to trust, in PEM, in place of Node's own."),
  bindDn: text.optional().describe('The service account that searches. Searches are anonymous without it.'),
  bindPassword: text.optional().describe("The service account's password."),
  baseDn: dn.optional().describe('The entry below which filter searches.'),
  filter: text.transform(parsedBy(parseTemplate)).optional().describe('Finds a user; $ or ? stands for the name.'),
  userDn: text.transform(parsedBy(parseUserDn)).optional().describe("A user's DN, with $ or ? for the name."),
  userAttribute: attribute.optional().describe('Holds the user name. By default the first that filter compares to $.'),
  nameAttribute: listOf(attribute)
    .prefault(['displayName', 'cn'])
    .describe('For Remote-Name; the first with a value counts.'),
  emailAttribute: listOf(attribute).prefault('mail').describe('For Remote-Email; the first with a value counts.'),
  groups: groups.optional().describe("How to find a user's groups."),
  writable: z.boolean().default(false).describe('Lets people change their own passwords in the directory.'),
  timeout: delay.prefault('5s').describe('How long one question to the directory may take, over all servers.'),
  connections: z.int().min(1).max(1000).default(8).describe('How many connections may be open at once.'),
  cache: z
    .union([z.literal(['off', false]).transform(() => 0), duration], { error: 'write off, or a duration such as 1m' })
    .prefault('1m')
    .describe('How long a right password is remembered, or off.'),
  recheck: duration.prefault('3m').describe("How long a session may rely on the directory's last answer."),
});

/** `$` stands for the user name, and `attribute` holds the directory's spelling of it. */
type UserSearch = { readonly attribute: string } & (
  | { readonly baseDn: string; readonly filter: string }
  | { readonly dn: string }
);

type Parsed = z.output<typeof schema>;

/** Fills in the keys that `activeDirectory` stands for. */
function withPreset(parsed: Parsed): Parsed {
  if (parsed.activeDirectory === undefined) return parsed;
  const root = `dc=${parsed.activeDirectory.replaceAll('.', ',dc=')}`;
  return {
    ...parsed,
    baseDn: parsed.baseDn ?? root,
    filter: parsed.filter ?? '(|(sAMAccountName=$)(userPrincipalName=$))',
    userAttribute: parsed.userAttribute ?? 'sAMAccountName',
    groups: parsed.groups ?? { baseDn: root, member: 'member' },
  };
}

export function resolveDirectory(parsed: Parsed, baseDir: string) {
  const { caFile, bindDn, bindPassword, baseDn, filter, userDn, userAttribute, ...rest } = withPreset(parsed);
  const place = filter && baseDn ? { baseDn, filter } : userDn && { dn: userDn };
  if (!place) throw new Error('The checks let a directory without filter or userDn through');
  const compared = /(?:^|\()\s*([\w.-]+)[^=()]*=[^()]*\$/.exec(filter ?? userDn ?? '')?.[1];
  const users: UserSearch = { ...place, attribute: userAttribute ?? compared ?? 'uid' };
  return {
    ...rest,
    caFile: caFile && resolve(baseDir, caFile),
    service: bindDn && bindPassword ? { dn: bindDn, password: bindPassword } : undefined,
    users,
  };
}

type Resolved = Readonly<ReturnType<typeof resolveDirectory>>;

export type LdapBackendConfig = Resolved & CommonKeys;
export type LdapGroupsConfig = Readonly<z.output<typeof groups>>;

/** Whether users can be looked up. With userDn and no service account, every query needs the user's own password. */
export const canConfirm = ({ users, service }: Resolved): boolean => !('dn' in users) || service !== undefined;
