import { safeJson } from '../text/safe-json.ts';
import type { Logger } from './logger.ts';
import { Sink, standardSink } from './sink.ts';
import { standardStreamAt } from './standard-stream.ts';

export interface EventLog {
  write(fields: Record<string, unknown>): void;
  close(): Promise<void>;
}

/** Opens a log with one JSON object per line. Any number of processes may append to the file. */
export function openEventLog(file: string, log: Logger): EventLog {
  const stream = standardStreamAt(file);
  const sink = stream === undefined ? new Sink(file) : standardSink(stream);
  if (stream === undefined)
    sink.onLoss = (lines) => log.warn({ lines }, 'event log lines were dropped: the destination was slow or full');
  return { write: (fields) => sink.write(`${safeJson(fields)}\n`), close: () => sink.close() };
}
