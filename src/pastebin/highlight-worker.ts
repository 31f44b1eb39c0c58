import { runInNewContext } from 'node:vm';
import hljs from 'highlight.js/lib/common';
import { LANGUAGES } from './languages.ts';

export interface HighlightTask {
  text: string;
  title: string;
  language: string;
}

export interface Highlighted {
  language: string;
  /** The markup of each line. Every tag is closed on the line that opens it. */
  lines: string[];
}

const TIME_LIMIT = 2000;
const MAX_MARKUP = 2 * 1024 * 1024;
const SAMPLE_LENGTH = 2000;
const MIN_RELEVANCE = 3;
/** English prose is full of SQL's keywords, but has far fewer brackets and operators than code has. */
const MIN_SIGN_SHARE = 0.02;
const CANDIDATES = [...LANGUAGES.keys()].filter((name) => name !== 'auto' && name !== 'text');

function isJson(text: string): boolean {
  try {
    return typeof JSON.parse(text) === 'object';
  } catch {
    return false;
  }
}

/** Returns `auto` for text that looks like code in a language that must still be guessed. */
function obviousLanguage({ text, title }: HighlightTask): string | undefined {
  const byExtension = hljs.getLanguage(/\.(\w+)$/.exec(title)?.[1] ?? '');
  if (byExtension) return CANDIDATES.find((name) => hljs.getLanguage(name) === byExtension);
  if (isJson(text)) return 'json';
  const sample = text.slice(0, SAMPLE_LENGTH);
  const signs = sample.replace(/[^{}()[\]<>=;:$#*_+@`]/g, '');
  return signs.length < sample.length * MIN_SIGN_SHARE ? undefined : 'auto';
}

function guessLanguage(text: string): string | undefined {
  const guess = hljs.highlightAuto(text.slice(0, SAMPLE_LENGTH), CANDIDATES);
  return guess.relevance >= MIN_RELEVANCE ? guess.language : undefined;
}

/** A comment or string may span lines: its tags are closed at each line's end, and opened again on the next. */
function splitLines(markup: string): string[] | undefined {
  const open: string[] = [];
  const lines: string[] = [];
  let size = 0;
  for (const line of markup.split('\n')) {
    const reopened = open.join('');
    for (const [tag] of line.matchAll(/<[^>]+>/g)) {
      if (tag === '</span>') open.pop();
      else open.push(tag);
    }
    const balanced = reopened + line + '</span>'.repeat(open.length);
    // Deep nesting times many lines would multiply the page's size.
    size += balanced.length;
    if (size > MAX_MARKUP) return undefined;
    lines.push(balanced);
  }
  return lines;
}

function highlight(text: string, wanted: string): Highlighted | undefined {
  const language = wanted === 'auto' ? guessLanguage(text) : wanted;
  if (language === undefined) return undefined;
  const lines = splitLines(hljs.highlight(text, { language, ignoreIllegals: true }).value);
  return lines && { language, lines };
}

export default function highlightInTime(task: HighlightTask): Highlighted | undefined {
  const language = task.language === 'auto' ? obviousLanguage(task) : task.language;
  if (language === undefined) return undefined;
  // The first guess compiles every grammar. On a busy machine, that alone could use up the paste's time.
  if (language === 'auto') guessLanguage('a = 1');
  // vm is here for its time-out alone, which can interrupt a regular expression and leaves the thread usable.
  return runInNewContext('work()', { work: () => highlight(task.text, language) }, { timeout: TIME_LIMIT });
}
