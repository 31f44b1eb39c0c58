/** An escape, a class, the start of a group, a quantifier or one character: ECMA-262 annex B.1.2, without flags. */
const TOKEN =
  /\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|c[a-zA-Z]|\d+|.)|\[(?:\\.|[^\]\\])*\]|\((?:\?(?:<[=!]|<[^>]*>|[=!]|[\w-]*:))?|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gs;

export const LOOKAROUND = /^\(\?<?[=!]/;
export const QUANTIFIER = /^(?:[*+?]|\{\d)/;
/** A quantifier that allows no occurrence at all. */
export const OPTIONAL = /^(?:[*?]|\{0)/;

/** Splits the source of a valid regular expression. */
export const regexTokens = (source: string): string[] => source.match(TOKEN) ?? [];
