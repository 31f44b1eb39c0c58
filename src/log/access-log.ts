import type { Logger, LogLevel } from './logger.ts';
import { Sink, standardSink } from './sink.ts';
import { standardStreamAt } from './standard-stream.ts';

export interface LogConfig {
  readonly level: LogLevel;
  readonly access: 'off' | 'stdout' | { readonly file: string };
  readonly format: 'json' | 'combined';
  /** The file for events. */
  readonly events?: string;
}

export interface AccessEntry {
  readonly time: Date;
  readonly id: string;
  readonly address: string;
  readonly user: string | undefined;
  /** The user who created the share link that admitted the request. */
  readonly sharedBy?: string;
  readonly method: string;
  readonly host: string | undefined;
  readonly url: string;
  readonly protocol: string;
  /** As in nginx, the status is 499 if the client disconnected before the response. */
  readonly status: number;
  readonly bytes: number;
  readonly ms: number;
  readonly route: string | undefined;
  readonly reason: string | undefined;
  readonly referer: string | undefined;
  readonly userAgent: string | undefined;
}

export interface AccessLog {
  write(entry: AccessEntry): void;
  close(): Promise<void>;
}

/** Undefined where the access log is off. */
export function openAccessLog({ access, format }: LogConfig, log: Logger): AccessLog | undefined {
  if (access === 'off') return undefined;
  const destination = access === 'stdout' ? 1 : (standardStreamAt(access.file) ?? access.file);
  const sink = typeof destination === 'string' ? new Sink(destination) : standardSink(destination);
  // The logger already reports lines that are dropped on stderr.
  if (destination !== 2)
    sink.onLoss = (lines) => log.warn({ lines }, 'access log lines were dropped: the destination was slow or full');
  const render = format === 'json' ? JSON.stringify : combined;
  return { write: (entry) => sink.write(`${render(entry)}\n`), close: () => sink.close() };
}

/** Apache's combined format, in UTC. */
function combined(entry: AccessEntry): string {
  const [, day, month, year, time] = entry.time.toUTCString().split(' ');
  const user = escaped(entry.user && Buffer.from(entry.user).toString('latin1')).replaceAll(' ', '\\x20');
  const line = escaped(`${entry.method} ${entry.url} ${entry.protocol}`);
  const tail = `${entry.status} ${entry.bytes} "${escaped(entry.referer)}" "${escaped(entry.userAgent)}"`;
  return `${entry.address} - ${user} [${day}/${month}/${year}:${time} +0000] "${line}" ${tail}`;
}

function escaped(bytes: string | undefined): string {
  if (!bytes) return '-';
  return bytes.replace(/[^\x20-\x7e]|["\\]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
}
