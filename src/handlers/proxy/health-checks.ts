import type { Client } from 'undici';
import type { UpstreamConfig } from '../../config/upstream-config.ts';
import { isLocalShortage } from '../shortage.ts';
import type { UpstreamServer } from './upstream-server.ts';

type Checks = NonNullable<UpstreamConfig['health']>;

/** Checks a server now and at intervals, one check at a time. The result stops that. */
export function startHealthChecks(server: UpstreamServer, { path, interval, timeout }: Checks): () => void {
  let timer = setTimeout(check, 0).unref();
  let cancel: (() => void) | undefined;
  let isStopped = false;

  async function check(): Promise<void> {
    // A connection of its own, because a kept-alive one says nothing about whether the server takes new ones.
    const client = server.createClient();
    cancel = () => void client.destroy(new Error(`no answer within ${timeout} ms`));
    timer = setTimeout(cancel, timeout).unref();
    const failure = await fetchHealth(client, server.checkedHost, path);
    clearTimeout(timer);
    cancel();
    if (isStopped) return;
    if (failure === undefined) server.health.passedCheck();
    else if (!isLocalShortage(failure)) server.health.failedCheck(failure.message);
    timer = setTimeout(check, interval).unref();
  }

  return () => {
    isStopped = true;
    clearTimeout(timer);
    cancel?.();
  };
}

/** The server has answered, with a status of 400 or more. */
export class HealthStatusError extends Error {}

/** Resolves to why the server is not healthy, if it is not. The caller destroys the client. */
export function fetchHealth(client: Client, host: string, path: string): Promise<Error | undefined> {
  const headers = { host, 'user-agent': 'ticketgate-health' };
  return new Promise((resolve) => {
    client.dispatch(
      { method: 'GET', path, headers, reset: true },
      {
        onRequestStart() {},
        onResponseStart(_controller, status) {
          if (status >= 200) resolve(status < 400 ? undefined : new HealthStatusError(`status ${status}`));
        },
        onResponseError: (_controller, error) => resolve(error),
      },
    );
  });
}
