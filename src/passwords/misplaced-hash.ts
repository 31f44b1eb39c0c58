// Recognises hashes that are wrapped in other text, or that appear in place of a password. No result quotes its input.

const CRYPT = '[./A-Za-z0-9]';
const SALT = '[!-#%-~]';

/** The formats that have a prefix, whether or not the gateway can check them. */
const WHOLE_HASH = new RegExp(
  [
    String.raw`\$2[abxy]?\$\d\d\$${CRYPT}{53}`,
    String.raw`\$(?:apr1|1)\$${SALT}{0,8}\$${CRYPT}{22}`,
    String.raw`\$5\$(?:rounds=\d{1,10}\$)?${SALT}{0,16}\$${CRYPT}{43}`,
    String.raw`\$6\$(?:rounds=\d{1,10}\$)?${SALT}{0,16}\$${CRYPT}{86}`,
    String.raw`\$(?:g?y|3|7|md5|sha1|bcrypt-sha256)[$,][!-~]{0,120}\$${CRYPT}{22,}`,
    // As in the PHC format, in Django and in Werkzeug.
    String.raw`\$argon2id\$v=19\$[mtp=,\d]{11,40}\$[+/A-Za-z0-9]{11,342}\$[+/A-Za-z0-9]{22,}`,
    String.raw`(?:argon2|pbkdf2|scrypt)[\w:-]{0,24}\$[!-~]{1,120}\$[\w./+-]{20,}`,
    // phpass and Drupal.
    String.raw`\$[PHS]\$${CRYPT}{31,}`,
    // The schemes of LDAP and Dovecot.
    String.raw`\{(?:S?SHA|S?MD5|PBKDF2|PKCS5)[\w.-]{0,12}\}[\w./+$]{22,}={0,2}`,
    String.raw`\{CRYPT\}${CRYPT}{13}`,
  ].join('|'),
  'i',
);
const SHORTEST_HASH = 20;

const ENCODINGS: readonly (readonly [decode: (text: string) => string, problem: string])[] = [
  [(text) => text.replaceAll('$$', '$'), 'the dollars are doubled, as for a Compose file; write each $ once'],
  [
    (text) => text.replace(/\\{1,4}\$/g, '$'),
    'each dollar has a backslash before it, as for a shell; remove the backslashes',
  ],
  [(text) => text.replaceAll('%24', '$'), 'each dollar is written as %24, as in a URL; write $ instead'],
  [
    (text) => Buffer.from(/[A-Za-z0-9+/]{32,}/.exec(text)?.[0] ?? '', 'base64').toString('latin1'),
    'the hash is in base64, as older versions of Caddy wrote it; decode it with base64 -d',
  ],
];

const LEFTOVERS: readonly (readonly [pattern: RegExp, name: string])[] = [
  [/^\s*,/, 'a comma'],
  [/[\p{Quotation_Mark}`]/u, 'a quote'],
  [/\s(?:#|;|\/\/)/, 'a comment'],
  [/\\/, 'a backslash'],
  [/^\s*;/, 'a semicolon'],
  [/[\p{Cf}\p{Cc}]/u, 'an invisible character'],
];

/** Whether the text contains a complete hash anywhere, either literally or encoded. */
export function holdsWholeHash(text: string): boolean {
  // Every password of a plain file is checked here, and this cheap test rules out nearly all of them.
  if (text.length < SHORTEST_HASH || !/[$%{]|[A-Za-z0-9+/]{32}/.test(text)) return false;
  return WHOLE_HASH.test(text) || encodingProblem(text) !== undefined;
}

/** Explains the problem and its fix, if the text contains a complete hash that is encoded or surrounded by other text. */
export function wrappingProblem(text: string, isUsable: (hash: string) => boolean): string | undefined {
  const scheme = /^\s*(\{(?:[A-Z\d]{1,8}-|B)?CRYPT\})/i.exec(text)?.[1];
  if (scheme) return `${scheme} stands before the hash, as in a directory; remove it`;
  const found = WHOLE_HASH.exec(text);
  if (!found) return encodingProblem(text);
  const [before, after] = [text.slice(0, found.index), text.slice(found.index + found[0].length)];
  // Letters directly after the match mean that the hash is too long, and not that other text surrounds it.
  return isUsable(found[0]) && !/^[./A-Za-z0-9]+\s*$/.test(after) ? leftoverProblem(before, after) : undefined;
}

/** Describes the stray text before or after a hash. */
export function leftoverProblem(before: string, after: string): string {
  const [side, text] = after.trim() === '' ? ['before', before] : ['after', after];
  const names = LEFTOVERS.filter(([pattern]) => pattern.test(text)).map(([, name]) => name);
  if (side === 'after' && (WHOLE_HASH.test(after) || /:[0-9a-f]{32}/i.test(after))) names.push('another user');
  const what = `${names.join(' and ') || 'other text'} ${names.length > 1 ? 'stand' : 'stands'}`;
  return `${what} ${side} the hash; give each user a bare line of their own, with nothing around it`;
}

function encodingProblem(text: string): string | undefined {
  return ENCODINGS.find(([decode]) => WHOLE_HASH.test(decode(text)))?.[1];
}

/**
 * Whether a value in an unknown format may still be a hash. No message may suggest using such a value as a clear-text
 * password.
 */
export function resemblesHash(value: string): boolean {
  if (/\$\S*\$|\{[\w.-]+\}|[0-9a-f]{16}|(?:^|["'])[./A-Za-z0-9]{13}["',;\s]/.test(value)) return true;
  return value.split(/[^\w./+=$-]/).some((run) => run.length >= SHORTEST_HASH && /[A-Z\d]/.test(run.slice(1)));
}
