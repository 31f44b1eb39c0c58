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
    const headers = { host: server.checkedHost, 'user-agent': 'ticketgate-health' };
    const failure = await new Promise<Error | undefined>((resolve) => {
      client.dispatch(
        { method: 'GET', path, headers, reset: true },
        {
          onRequestStart() {},
          onResponseStart(_controller, status) {
            if (status >= 200) resolve(status < 400 ? undefined : new Error(`status ${status}`));
          },
          onResponseError: (_controller, error) => resolve(error),
        },
      );
    });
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
