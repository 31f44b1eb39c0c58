import { type ErrorCode, isCollection, isMap, isSeq, LineCounter } from 'yaml';
import { messageOf } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { DecodedText } from '../../text/decode.ts';
import { readText } from '../files.ts';
import { ConfigError, type Problem } from '../problem.ts';
import type { Lines, Source } from '../report.ts';
import { Converter, type Entry, offsetOf, type ReadAhead } from './convert.ts';
import { blameOddSpaces, findOddSpaces } from './odd-spaces.ts';
import { parseInBatches, parseWhole } from './parse.ts';
import { extractSimpleItems } from './simple-items.ts';

/**
 * How many entries of a long section are converted at a time. The fast path for simple items also needs at least this many.
 */
const BATCH_SIZE = 32;

const MESSAGES: Partial<Record<ErrorCode, string>> = {
  MULTIPLE_DOCS: 'a second YAML document starts here; remove the ---',
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  TAG_RESOLVE_FAILED: 'a value that starts with ! must be in quotes',
  BAD_DQ_ESCAPE: 'a backslash starts an escape inside double quotes; use single quotes',
};

/** Reads a YAML file. A syntax error throws a ConfigError at once, because checks on a misparsed file would only mislead. */
export function readYaml(file: string): Source {
  try {
    return parseYaml(file, readText(file, LIMITS.configBytes));
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    throw new ConfigError([{ severity: 'error', file, message: messageOf(error).replace(` ${file}:`, ' the file:') }]);
  }
}

/** Explains the common mistakes for which the parser's own message is misleading. */
function causeAt(text: string, offset: number): string | undefined {
  if (text.startsWith('${', offset - 1)) return 'inside [ ] or { }, a value with ${...} must be in quotes';
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1);
  if (line.startsWith('```')) return 'remove the ``` lines around the configuration';
  return line.includes('\u00a0') ? 'this line has a no-break space; type a plain space in its place' : undefined;
}

/** Parses a text from which `runs` were extracted. Returns undefined if the result might differ from that of `parseWhole`. */
function parseRest(text: string, runs: ReadAhead['runs'], lineCounter: LineCounter, batchSize: number) {
  const entries = new Map<number, Entry>();
  const isRun = (node: unknown) => runs.has(offsetOf(node));
  const take = (node: unknown): void => {
    if (!isCollection(node) || isRun(node)) return;
    const converter = new Converter(lineCounter);
    const lines: Lines = { line: 0 };
    const value = converter.convert(node, [], lines);
    entries.set(offsetOf(node), converter.isSelfContained ? { value, children: lines.children } : node);
  };
  const document = parseInBatches(text, take, batchSize);
  const sections = isMap(document?.contents) ? document.contents.items : [];
  const confirmed = sections.flatMap(({ value }) => (isSeq(value) ? value.items.filter(isRun) : []));
  return document && confirmed.length === runs.size ? { document, lineCounter, ahead: { entries, runs } } : undefined;
}

function parse(text: string, batchSize: number) {
  const lineCounter = new LineCounter();
  lineCounter.addNewLine(0);
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) lineCounter.addNewLine(at + 1);
  const { rest, runs } = extractSimpleItems(text);
  const hasMany = [...runs.values()].flat().length >= batchSize;
  return (
    (hasMany ? parseRest(rest, runs, lineCounter, batchSize) : undefined) ??
    parseRest(text, new Map(), lineCounter, batchSize) ?? { ...parseWhole(text), ahead: undefined }
  );
}

export function parseYaml(file: string, decoded: DecodedText, batchSize = BATCH_SIZE): Source {
  // The parser does not take a lone CR for a line break, though YAML does.
  const text = decoded.text.replace(/\r\n?/g, '\n');
  const { document, lineCounter, ahead } = parse(text, batchSize);
  const lineAt = (offset: number) => lineCounter.linePos(offset).line;
  const converter = new Converter(lineCounter, ahead);
  const lines: Lines = { line: converter.lineOf(document.contents) };
  const value = converter.convert(document.contents, [], lines) ?? {};

  // One mistake can cause several parser errors, so only the first error of each line is kept.
  const syntax = new Map<number, Problem>();
  const complain = (line: number, message: string, key?: string) => {
    if (!syntax.has(line)) syntax.set(line, { severity: 'error', file, line, key, message });
  };
  for (const { code, message, pos } of [...document.errors, ...document.warnings]) {
    const cause = causeAt(text, pos[0]) ?? MESSAGES[code];
    complain(lineAt(pos[0]), cause ?? `not valid YAML: ${message.replace(/: ".*/s, '')}`);
  }
  for (const { line, message, key } of converter.unknownAliases) complain(line, message, key);
  const problems = findOddSpaces(file, text);
  const complaints = [...syntax].sort(([a], [b]) => a - b).map(([, problem]) => problem);
  if (syntax.size > 0) throw new ConfigError(blameOddSpaces([...problems, ...complaints]));
  if (converter.badMerge) throw new ConfigError([{ severity: 'error', file, message: converter.badMerge }]);

  if (decoded.encoding === 'windows-1252' || decoded.encoding === 'mixed') {
    const message = 'the file is not UTF-8, so Windows-1252 was assumed, which may misread it; save it as UTF-8';
    const line = text.slice(0, text.search(/[^\x00-\x7f]/)).split('\n').length;
    problems.push({ severity: 'warning', code: 'file-encoding', file, line, message });
  }
  for (const finding of converter.duplicateKeys) problems.push({ severity: 'error', file, ...finding });
  return { file, lines, problems, value };
}
