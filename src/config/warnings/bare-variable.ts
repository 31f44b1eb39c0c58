import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

const NAME = '([A-Z_][A-Z\\d_]*)';
/** A whole value that is a variable in the syntax of a shell, Kubernetes, Windows, Caddy or a template engine. */
const WHOLE = new RegExp(`^(?:\\$${NAME}|\\$\\(${NAME}\\)|%${NAME}%|\\{\\$${NAME}\\}|\\{\\{ ?${NAME} ?\\}\\})$`);
/**
 * Matches a variable inside a URL, a path or a credential. The pattern is narrow, because prose, scripts and passwords
 * such as `pa$$WORD1` also contain dollar signs.
 */
const PART = /(?:^|[ :/@])\$([A-Z][A-Z\d_]{2,})(?=$|[:/@])/;
const ONE_WORD = /^(?:(?:Basic|Bearer|Token) )?\S+$/i;

/** Warns of a variable in a syntax that is not filled in, such as `$NAME`. `written` is the value before interpolation. */
export function checkBareVariable(
  written: string,
  path: KeyPath,
  isSet: (name: string) => boolean,
  report: Report,
): void {
  // A request's path may have a dollar sign of its own, as in OData's /$BATCH.
  const mayHavePart = path.at(-1) !== 'path' && written.includes('$') && ONE_WORD.test(written);
  const match = WHOLE.exec(written) ?? (mayHavePart ? PART.exec(written) : null);
  const name = match?.slice(1).find(Boolean);
  if (name === undefined) return;
  // The name is shown only for a plain `$NAME` or a variable that is set. In other cases it may be part of a password.
  const shown = written === `$${name}` || isSet(name) ? name : 'NAME';
  const message = `no variable is filled in here, so the name itself is used as the value; write \${${shown}}`;
  report.warn('bare-variable', path, message);
}
