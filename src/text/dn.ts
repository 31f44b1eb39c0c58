/** Matches one `type=value` and the separator after it (RFC 4514 section 3). It also allows extra spaces. */
const PART = /\s*([a-z][\w-]*|\d[\d.]*)\s*=((?:\\.|[^\\,+])*)([,+]|$)/isy;

export interface Dn {
  /** The value of the first part: `dev` in `cn=dev,dc=test`. */
  readonly name: string;
  /** A key that is the same for every spelling of the DN. Its only commas are those between the parts. */
  readonly key: string;
}

/** Normalises a name as a directory does for comparisons, which ignore letter case and extra spaces. */
export function foldName(name: string): string {
  return name.normalize('NFC').toLowerCase().trim().replace(/ +/g, ' ');
}

/** Returns undefined if the text is not a distinguished name. */
export function parseDn(text: string): Dn | undefined {
  const rdns: string[] = [];
  let parts: string[] = [];
  let name: string | undefined;
  PART.lastIndex = 0;
  for (let match = PART.exec(text); match; match = PART.exec(text)) {
    const [, type = '', written = '', separator] = match;
    const value = unescapeValue(written).trim().normalize('NFC');
    name ??= value;
    parts.push(`${type.toLowerCase()}=${escapeDnValue(foldName(value))}`);
    if (separator === '+') continue;
    rdns.push(parts.sort().join('+'));
    parts = [];
    if (separator === '') return { name, key: rdns.join(',') };
  }
  return undefined;
}

/** RFC 4514 section 2.4. */
export function escapeDnValue(value: string): string {
  return value.replace(/[\0"#+,;<=>\\]|^ | $/g, (sign) => `\\${Buffer.from(sign).toString('hex')}`);
}

function unescapeValue(written: string): string {
  return written.replace(
    /(?:\\[\da-f]{2})+|\\(.)/gis,
    (bytes, sign: string | undefined) => sign ?? Buffer.from(bytes.replaceAll('\\', ''), 'hex').toString(),
  );
}
