import { cleanName, nameProblem } from '../lines.ts';
import { commentMarkOf, invisibleWarning, type LineWarning } from './file-lines.ts';

export interface Member {
  readonly name: string;
  /** The position of the name in the line, including any quotes. */
  readonly start: number;
  readonly end: number;
}

export interface Members {
  /** The members that could be parsed, even if the line has a problem. */
  readonly members: readonly Member[];
  /** At most one warning for each code. */
  readonly warnings: readonly LineWarning[];
}

const ORDINARY_NAME = /^\w[\w.@+-]{0,63}$/;
const SINGLE = "'‘’‚‛`´";
const LETTER = String.raw`[\p{L}\p{M}\p{N}]`;
/**
 * Matches any quotation mark, except an apostrophe after a letter, and a mark between two letters as in Hebrew
 * abbreviations.
 */
const OPENING_QUOTE = new RegExp(
  String.raw`(?<!${LETTER})(?:[${SINGLE}]|\p{Quotation_Mark})|(?![${SINGLE}])\p{Quotation_Mark}(?!${LETTER})`,
  'u',
);
const WORD_END = String.raw`[,;.)\]]*(?!\S)`;
const CLOSING_SINGLE = new RegExp(`[${SINGLE}]${WORD_END}`, 'gu');
const CLOSING_DOUBLE = new RegExp(String.raw`(?![${SINGLE}])\p{Quotation_Mark}${WORD_END}`, 'gu');

const UNCLOSED = 'a quote is not closed, so the members end there; write a name with spaces as "Cy Roe"';
const ODD_QUOTES =
  'a name is in typographic or misplaced quotes, and is left out; use straight quotes around the whole name, as in "Cy Roe"';
const SEPARATORS: Readonly<Record<string, string>> = {
  ',': 'a name holds a comma; spaces separate the members',
  ';': 'a name holds a semicolon; spaces separate the members, and a comment starts with a space and #',
  '#': 'a name holds a #, which starts no comment there; put a space before it, or the name in quotes',
  ':': 'a name holds a colon; give each group a line of its own, as in ops: ann bob',
};

/** Parses the text after the colon of a group's line. */
export function parseMembers(text: string): Members {
  const warnings: LineWarning[] = [];
  return { members: [...readMembers(text, 0, warnings)], warnings };
}

/**
 * Yields the members from position `start` on, and adds problems to `warnings`. It is a generator, because one line may
 * have a hundred thousand members.
 */
export function* readMembers(text: string, start: number, warnings: LineWarning[]): Generator<Member> {
  const note = (warning: LineWarning | undefined): void => {
    if (warning && !warnings.some(({ code }) => code === warning.code)) warnings.push(warning);
  };
  const problem = (message: string): void => note({ code: 'group-line', message });

  // A quote followed by a letter is not a closing quote. It is an apostrophe, or it opens the next name.
  const words = /(?:"([^"]*)"|'([^']*)')(?![\p{L}\p{N}])|\S+/gu;
  words.lastIndex = start;
  for (let found = words.exec(text); found; found = words.exec(text)) {
    const word = found[0];
    // This is the fast path for most names. The checks below take several times as long as the rest of the loop.
    if (ORDINARY_NAME.test(word)) {
      yield { name: word, start: found.index, end: found.index + word.length };
      continue;
    }
    // A comment ends the list. Apache would treat the comment's words as members.
    const mark = commentMarkOf(word);
    if (mark !== undefined) {
      const message = `the members end at ${mark}, which starts a comment in other formats; use # instead`;
      if (mark !== '#') note({ code: 'foreign-comment', message });
      break;
    }
    const quoted = found[1] ?? found[2];
    // The words after a misplaced opening quote belong to one name, and must not become separate members.
    const opening = quoted === undefined ? OPENING_QUOTE.exec(word) : null;
    if (opening) {
      const closing = SINGLE.includes(opening[0]) ? CLOSING_SINGLE : CLOSING_DOUBLE;
      closing.lastIndex = found.index + opening.index + 1;
      // As in Apache, a straight quote at the start of a word is closed only by the same character.
      const isClosed = closing.test(text) && !(/^["']/.test(word) && !text.includes(opening[0], found.index + 1));
      problem(isClosed ? ODD_QUOTES : UNCLOSED);
      if (!isClosed || text.slice(found.index, closing.lastIndex).split(/\s+/).some(commentMarkOf)) break;
      words.lastIndex = closing.lastIndex;
      continue;
    }
    const member = cleanName(quoted ?? word);
    const fault = nameProblem(member);
    if (fault) problem(`a member's name ${fault}; correct it or remove it`);
    else yield { name: member, start: found.index, end: found.index + word.length };
    const separator = quoted === undefined && SEPARATORS[/[,;:]|#$/.exec(word)?.[0] ?? ''];
    if (separator) problem(separator);
    if (!fault) note(invisibleWarning("a member's name", member));
  }
}
