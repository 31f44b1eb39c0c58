import { posix } from 'node:path';
import { unescape as decodeEscapes } from 'node:querystring';
import { z } from 'zod';
import { foldCase } from '../../text/fold-case.ts';
import { invalid, parsedBy } from '../values.ts';

/** How a regular expression typically starts. nginx puts a `~` before one. */
const REGEX_START = /^(?:[\^(]|\.[*+]|\\[/A]|~\*? )/;
/**
 * Typical parts of a regular expression. Each would be refused anyway for one of its characters, but with misleading
 * advice.
 */
const REGEX_INSIDE = /\/\.\*|[\])]\*|[\])]\?|\\[dws][+*{]|\\\.\w/;
const QUOTED = /^\p{Quotation_Mark}(\/.*?)\p{Quotation_Mark}?$/u;

/** Refuses a prefix that would match fewer requests than its author expects, because a later route would get the others. */
function parsePathPrefix(written: string): string {
  const path = written.normalize('NFC');
  if (/\p{Cc}/u.test(path)) invalid('must not contain control characters');
  if (path !== path.trim()) invalid(`starts or ends with a space; write "${path.trim()}"`);
  if (QUOTED.test(path)) invalid(`the quotes count as a part of it; write "${path.replace(QUOTED, '$1')}"`);
  if (/\/; ?\//.test(path)) invalid('is one path, not a list; give each path a route of its own');
  if (REGEX_START.test(path) || REGEX_INSIDE.test(path))
    invalid('is a prefix, not a regular expression; a route takes one in pathRegex');
  if (/^https?:\/\//i.test(path)) invalid('is a path, not a URL; leave out the scheme and the host');
  if (!path.startsWith('/')) invalid(`must start with a slash; write "/${path}"`);
  if (/%[\da-f]{2}/i.test(path)) invalid(`is compared with the decoded path; write "${decodeEscapes(path)}"`);
  if (path.includes('?')) invalid(`cannot hold a query; write "${path.split('?')[0]}" and use queryRegex`);
  if (path.includes('*')) invalid(`is a prefix, not a pattern; write "${path.split('*')[0]}" or use pathRegex`);
  if (path.includes(';')) invalid(`cannot hold ;parameters; write "${path.replace(/;[^/]*/g, '')}"`);
  if (path.includes('\\')) invalid(`cannot hold a backslash; write "${posix.normalize(path.replaceAll('\\', '/'))}"`);
  const resolved = posix.normalize(path);
  if (resolved !== path) invalid(`is compared after dot segments and double slashes are resolved; write "${resolved}"`);
  if (foldCase(`${path}/`).startsWith('/_gate/')) invalid("lies under /_gate/, which holds the gateway's own URLs");
  return path;
}

export const pathPrefix = z.string().transform(parsedBy(parsePathPrefix));

/**
 * A path prefix for a key that also takes true and false. YAML 1.2 reads `yes`, `no`, `on` and `off` as text, so these
 * words get an error that says to write true or false.
 */
export const pathPrefixBesideFlag = z.string().transform(
  parsedBy((written: string) => {
    const isTrue = /^(?:y|yes|on|true)$/i.test(written);
    if (!isTrue && !/^(?:n|no|off|false)$/i.test(written)) return parsePathPrefix(written);
    return invalid(`must be true, false or a path; write ${isTrue}, without quotes`);
  }),
);
