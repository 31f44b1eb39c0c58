import { readPasswordFile } from '../../backends/editing/edit-file.ts';
import { detectType } from '../../backends/editing/file-type.ts';
import { kindOfMark } from '../../backends/file/line-marks.ts';
import { type BrokenLine, parseHtdigest, parseHtpasswd, parsePlain } from '../../backends/file/password-lines.ts';
import { htdigestFormat } from '../../backends/htdigest/format.ts';
import { htpasswdFormat } from '../../backends/htpasswd/format.ts';
import { contentLines } from '../../backends/lines.ts';
import { plainFormat } from '../../backends/plain/format.ts';
import { DIGEST_MD5_WEAKNESS, weaknessOf } from '../../passwords/weakness.ts';
import { printRows, say } from '../output.ts';

const FORMATS = { htpasswd: htpasswdFormat, htdigest: htdigestFormat, plain: plainFormat };
type FileType = keyof typeof FORMATS;

interface Options {
  readonly type?: FileType;
  readonly json?: boolean;
}

/** The parts of a line that may be printed. The hash is not among them. */
type Row = {
  readonly line: number;
  readonly user?: string | undefined;
  readonly realm?: string | undefined;
  readonly format?: string;
  readonly cost?: number | undefined;
  readonly status: 'ok' | 'weak' | 'duplicate' | 'broken' | 'locked' | 'invited';
  readonly detail?: string | undefined;
};

export async function list(file: string, options: Options): Promise<void> {
  const { type, rows } = await inspect(file, options);
  const columns = ['line', 'user', ...(type === 'htdigest' ? ['realm', 'format'] : ['format', 'cost']), 'status'];
  printRows(rows, columns, options.json);
  if (rows.length === 0 && !options.json) say('No users.');
}

export async function audit(file: string, options: Options): Promise<void> {
  const findings = (await inspect(file, options)).rows.filter(
    ({ status }) => !['ok', 'locked', 'invited'].includes(status),
  );
  printRows(findings, ['line', 'user', 'status', 'detail'], options.json);
  say(`${file}: ${findings.length || 'no'} ${findings.length === 1 ? 'finding' : 'findings'}.`);
  if (findings.length > 0) process.exitCode = 1;
}

async function inspect(file: string, options: Options): Promise<{ type: FileType; rows: Row[] }> {
  const text = await readPasswordFile(file);
  const known = options.type ?? detectType(text);
  const type = known ?? 'htpasswd';
  // The gateway's own indexer is run, so that the command reports exactly the lines that the gateway ignores.
  const ignored = new Map<number, string>();
  const warnings: { line: number; message: string }[] = [];
  const steps = FORMATS[type].index(text, (code, line, message) => {
    if (code === 'repeated-user') ignored.set(line, message);
    else warnings.push({ line, message: `${message} [${code}]` });
  });
  for (const _step of steps);
  // The text of a line without a colon is not shown as a user name, because it may be a stray password.
  const nameless = new Set<number>();
  for (const entry of contentLines(text)) if (!entry.text.includes(':')) nameless.add(entry.line);

  const rows = [...describe(text, type)].map((row): Row => {
    if (nameless.has(row.line)) return { ...row, user: undefined };
    const detail = ignored.get(row.line);
    return detail && row.status !== 'broken' ? { ...row, status: 'duplicate', detail } : row;
  });
  // Warnings about broken lines are skipped, because their rows already give the cause.
  const broken = new Set(rows.filter(({ status }) => status === 'broken').map(({ line }) => line));
  for (const { line, message } of warnings) if (!broken.has(line)) say(`${file}:${line}: warning: ${message}`);
  if (!known && rows.length > 0) say('No line holds a known hash. If the passwords are in clear, add --type plain.');
  return { type, rows };
}

function* describe(text: string, type: FileType): Generator<Row> {
  const broken = ({ line, user, realm, problem, mark, isSound }: BrokenLine): Row =>
    isSound && mark
      ? { line, user, realm, status: kindOfMark(mark) }
      : { line, user, status: 'broken', detail: problem };
  const rated = (detail: string | undefined) => ({ status: detail ? 'weak' : 'ok', detail }) as const;
  for (const entry of { htpasswd: parseHtpasswd, htdigest: parseHtdigest, plain: parsePlain }[type](text)) {
    if (entry.problem !== undefined) {
      yield broken(entry);
      continue;
    }
    const { line, user } = entry;
    if ('realm' in entry) {
      const md5 = entry.hash.length === 32;
      const format = md5 ? 'digest-md5' : 'digest-sha256';
      yield { line, user, realm: entry.realm, format, ...rated(md5 ? DIGEST_MD5_WEAKNESS : undefined) };
    } else {
      const { format, cost } = 'format' in entry ? entry : ({ format: 'plain', cost: 1 } as const);
      yield { line, user, format, cost: cost > 1 ? cost : undefined, ...rated(weaknessOf({ format, cost })) };
    }
  }
}
