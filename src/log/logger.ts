import { standardSink } from './sink.ts';

/** From the most urgent to the most detailed. */
const LEVELS = ['fatal', 'error', 'warn', 'info', 'debug'] as const;

export type LogLevel = (typeof LEVELS)[number];

type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** A subset of pino's interface, so that a program that embeds the gateway can pass its own pino logger. */
export type Logger = Record<Exclude<LogLevel, 'fatal'>, LogMethod>;

export interface ProcessLogger extends Logger {
  level: LogLevel;
  close(): Promise<void>;
}

function formatLine(level: LogLevel, fields: Record<string, unknown>, msg: string): string {
  const time = new Date().toISOString();
  try {
    return `${JSON.stringify({ level, time, ...fields, msg })}\n`;
  } catch {
    // A field that cannot be serialised must not make the logged operation fail.
    return `${JSON.stringify({ level, time, msg })}\n`;
  }
}

/** A logger that writes one JSON object a line to stderr. */
export function createLogger(level: LogLevel = 'info'): ProcessLogger {
  const sink = standardSink(2);
  const method =
    (own: LogLevel): LogMethod =>
    (fields, message) => {
      if (LEVELS.indexOf(own) <= LEVELS.indexOf(log.level)) sink.write(formatLine(own, fields, message));
    };
  const log: ProcessLogger = {
    level,
    error: method('error'),
    warn: method('warn'),
    info: method('info'),
    debug: method('debug'),
    close: async () => void (await Promise.all([sink.close(), standardSink(1).close()])),
  };
  sink.onLoss = (lines) => log.warn({ lines }, 'log lines were dropped: stderr was slow or full');
  return log;
}
