const INVISIBLE = String.raw`\p{Cf}\p{Default_Ignorable_Code_Point}`;
const AT_ENDS = new RegExp(String.raw`^[\s${INVISIBLE}]+|(?<![\s${INVISIBLE}])[\s${INVISIBLE}]+$`, 'gu');
const ANYWHERE = new RegExp(String.raw`[\s${INVISIBLE}]`, 'gu');
/** Joiners and variation selectors are part of the spelling in Persian, in Indic scripts, in Japanese and in emoji. */
const SPELLING = /(?<=[^\p{ASCII}\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{Cf}])(?:\u200c|\u200d|\p{VS})/gu;
/** Matches invisible characters, and any white space that could be mistaken for an ordinary space. */
const HIDDEN = new RegExp(String.raw`[${INVISIBLE}]|[^\S ]`, 'u');

const NAMES: Readonly<Record<string, string>> = {
  '00A0': 'no-break space',
  '00AD': 'soft hyphen',
  '200B': 'zero-width space',
  '200C': 'zero-width non-joiner',
  '200D': 'zero-width joiner',
  '200E': 'left-to-right mark',
  '200F': 'right-to-left mark',
  '202F': 'narrow no-break space',
  '2060': 'word joiner',
  FEFF: 'byte-order mark',
};

/** Like `trim`, but it also drops the formatting characters that come along when text is copied. */
export const trimInvisible = (text: string): string => text.replace(AT_ENDS, '');

/** Removes all white space and formatting characters. */
export const withoutInvisible = (text: string): string => text.replace(ANYWHERE, '');

/** Names the first character that a reader cannot see, as in `U+200B (zero-width space)`. */
export function findInvisible(text: string): string | undefined {
  if (!/[^ -~]/.test(text)) return undefined;
  const code = HIDDEN.exec(text.replace(SPELLING, ''))?.[0].codePointAt(0);
  if (code === undefined) return undefined;
  const hex = code.toString(16).toUpperCase().padStart(4, '0');
  return hex in NAMES ? `U+${hex} (${NAMES[hex]})` : `U+${hex}`;
}
