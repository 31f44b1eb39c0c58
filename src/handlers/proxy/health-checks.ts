import type { UpstreamConfig } from '../../config/upstream-config.ts';
import { isLocalShortage } from '../shortage.ts';
import type { UpstreamServer } from './upstream-server.ts';

type Checks = NonNullable<UpstreamConfig['health']>;

/** Checks a server now and at intervals, one check at a time. Returns a function that stops the checks. */
export function startHealthChecks(server: UpstreamServer, { path, interval, timeout }: Checks): () => void {
  let timer = setTimeout(check, 0).unref();
  const stopping = new AbortController();

  async function check(): Promise<void> {
    const failure = await fetchHealth(server, { path, timeout }, stopping.signal);
    if (stopping.signal.aborted) return;
    if (failure === undefined) server.health.passedCheck();
    else if (!isLocalShortage(failure)) server.health.failedCheck(failure.message);
    timer = setTimeout(check, interval).unref();
  }

  return () => {
    clearTimeout(timer);
    stopping.abort();
  };
}

/** The server has answered, with a status of 400 or more. */
export class HealthStatusError extends Error {}

/** Runs one health check. Resolves to undefined if the server is healthy, and otherwise to the reason. */
export async function fetchHealth(
  server: UpstreamServer,
  { path, timeout }: Pick<Checks, 'path' | 'timeout'>,
  signal: AbortSignal,
): Promise<Error | undefined> {
  const ask = server.fastcgi ? (await import('../fastcgi/health-check.ts')).askOverFastCgi : askOverHttp;
  if (signal.aborted) return new Error('the check was stopped');
  return new Promise((resolve) => {
    const giveUp = () => finish(new Error(`no answer within ${timeout} ms`));
    const timer = setTimeout(giveUp, timeout).unref();
    signal.addEventListener('abort', giveUp);
    const close = ask(server, server.basePath + path, finish, timeout);

    function finish(outcome: number | Error): void {
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
      close();
      if (typeof outcome !== 'number') resolve(outcome);
      else resolve(outcome < 400 ? undefined : new HealthStatusError(`status ${outcome}`));
    }
  });
}

/** Sends a GET, and reports its status or the error. Returns a function that closes the connection. */
function askOverHttp(
  server: UpstreamServer,
  path: string,
  report: (outcome: number | Error) => void,
  timeout: number,
): () => void {
  // The check opens a new connection, because a kept-alive one does not show whether the server accepts new ones.
  const transport = server.createTransport();
  const headers = ['host', server.checkedHost, 'user-agent', 'ticketgate-health'];
  const call = transport.send(
    { method: 'GET', path, headers, body: undefined, isHandshake: false, isRepeatable: false, timeout },
    { onHead: report, onError: report, onData: () => true, onSent() {}, onInterim() {}, onEnd() {}, onUpgrade() {} },
  );
  return () => {
    call.abort();
    transport.close();
  };
}
