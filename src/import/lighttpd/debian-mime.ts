// Computes the table that Debian's create-mime scripts would print. It reads /etc/mime.types as they do, and does not
// run them.
import { readFileSync } from 'node:fs';
import { extensions } from 'mime-types';
import type { Item } from './syntax.ts';

const COMMAND =
  /^(?:\/usr\/bin\/perl +)?\/usr\/share\/lighttpd\/create-mime\.(?:conf|assign)\.pl(?: +-v)?(?: +2> ?\/dev\/null)?$/;
const UNKNOWN = 'application/octet-stream';

/** The subtypes of text that get a charset. */
const IN_UTF8 =
  `css csv markdown plain x-bibtex x-boo x-c++hdr x-c++src x-chdr x-csh x-csrc x-diff x-dsrc x-haskell x-java
  x-lilypond x-literate-haskell x-makefile x-moc x-pascal x-perl x-python x-scala x-sh x-tcl x-tex`
    .split(/\s+/)
    .map((subtype) => `text/${subtype}`);

/** Each pattern matches an extension and its type. The second value replaces that type for the rest of the line. */
const CORRECTIONS: readonly (readonly [RegExp, string])[] = [
  [/^\.ra audio\/x-pn-realaudio$/, 'audio/x-realaudio'],
  [/^\.[ot]tf (?:application\/font-sfnt|font\/sfnt)$|^\.ttf font\/otf$/, 'font/ttf'],
  [/^\.woff application\/font-woff$/, 'font/woff'],
  [/^\.asn chemical\/x-ncbi-asn1-spec$|^\.ent chemical\/x-ncbi-asn1-ascii$/, UNKNOWN],
];

/** The scripts add these types, and resolve conflicts with the file's entries as for any other line. */
const ADDED = ['application/xml-dtd dtd', 'text/javascript js mjs'];
/** The scripts use these types only for the names that the file does not cover. */
const FALLBACKS = {
  'application/x-gtar-compressed': '.tar.gz .tbz .tar.bz2',
  'application/x-gzip': '.gz',
  'application/x-bzip': '.bz2',
  'text/plain': '.log .conf .spec README',
  'text/x-makefile': 'Makefile',
};

export const isCreateMime = (command: string): boolean => COMMAND.test(command.trim());

/** The value of `mimetype.assign`. */
export function debianMimeTypes(): Item[] {
  const types = new Map<string, string>();
  for (const line of [...systemLines(), ...ADDED]) {
    const [, written, endings] =
      /^([a-z\d/+.-]+)\s+([a-z\d+.-]+(?: [a-z\d+.-]+)*) ?$/i.exec(line.replace(/#.*/, '')) ?? [];
    if (written === undefined || endings === undefined) continue;
    let type = written;
    for (const ending of endings.toLowerCase().split(' ')) {
      type = CORRECTIONS.find(([pattern]) => pattern.test(`.${ending} ${type}`))?.[1] ?? type;
      types.set(`.${ending}`, preferred(types.get(`.${ending}`) ?? type, type));
    }
  }
  for (const [type, keys] of Object.entries(FALLBACKS)) {
    for (const key of keys.split(' ')) if (!types.has(key)) types.set(key, type);
  }
  const sorted = [...types].sort(([a], [b]) => (a < b ? -1 : 1));
  const items = sorted.map(([key, type]) => ({ key, value: IN_UTF8.includes(type) ? `${type};charset=utf-8` : type }));
  return [...items, { key: '', value: UNKNOWN }];
}

/**
 * Chooses between two types for one extension. A registered type beats an `x-` type, text beats application, and a
 * vendor's type loses.
 */
function preferred(first: string, second: string): string {
  if (first === second || first === UNKNOWN) return first;
  const flaws = [
    (type: string) => /(?:^|\/)x-/.test(type),
    (type: string, other: string) => type.startsWith('application/') && other === type.replace('application', 'text'),
    (type: string) => type.includes('/vnd.'),
  ];
  const deciding = flaws.find((has) => has(first, second) !== has(second, first));
  if (deciding === undefined) return UNKNOWN;
  return deciding(first, second) ? second : first;
}

/** On a machine without the file, the gateway's own types take its place. */
function systemLines(): string[] {
  try {
    return readFileSync('/etc/mime.types', 'latin1').split('\n');
  } catch {
    return Object.entries(extensions).map(([type, endings]) => `${type} ${endings.join(' ')}`);
  }
}
