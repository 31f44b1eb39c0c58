import type { Transport, UpstreamCall } from './transport.ts';

/** A transport whose module is still being loaded. Requests wait for it. */
export function lazyTransport(loading: Promise<Transport>): Transport {
  let loaded: Transport | undefined;
  const keep = (transport: Transport): void => {
    loaded = transport;
  };
  // A failure to load is ignored here, because `send` reports it to each request.
  const settled = loading.then(keep, () => {});

  return {
    send(request, listener) {
      if (loaded !== undefined) return loaded.send(request, listener);
      let call: UpstreamCall | undefined;
      let isAborted = false;
      loading.then(
        (transport) => {
          if (!isAborted) call = transport.send(request, listener);
        },
        (error: Error) => isAborted || listener.onError(error),
      );
      return {
        resume: () => call?.resume(),
        abort() {
          isAborted = true;
          call?.abort();
        },
      };
    },
    close: () => void settled.then(() => loaded?.close()),
  };
}
