import { codeOf, messageOf, TicketgateError } from '../../errors.ts';

type Methods<Side> = { [Name in keyof Side]: (...args: never[]) => unknown };
type Call = { id: number; method: string; args: unknown[] };
type Result = { id: number; value?: unknown; failure?: { code: string; message: string } };
type Message = Call | Result;

/** The other end of the channel: a worker for the primary, or the primary for a worker. */
export interface Peer {
  send(messages: Message[], done: (error: Error | null) => void): unknown;
  on(event: 'message', listener: (messages: Message[]) => void): unknown;
  once(event: 'disconnect', listener: () => void): unknown;
}

export type Caller<Theirs extends Methods<Theirs>> = <Name extends keyof Theirs & string>(
  method: Name,
  ...args: Parameters<Theirs[Name]>
) => Promise<Awaited<ReturnType<Theirs[Name]>>>;

/**
 * Opens a channel for calls between two processes. The calls of one turn of the event loop are sent together, and run
 * in order.
 */
export function openChannel<Theirs extends Methods<Theirs>>(peer: Peer, own: object): Caller<Theirs> {
  const waiting = new Map<number, (result: Result) => void>();
  let outgoing: Message[] = [];
  let nextId = 0;

  function failAll(): void {
    for (const [id, settle] of waiting)
      settle({ id, failure: { code: 'process-gone', message: 'The other process has ended.' } });
  }

  function post(message: Message): void {
    if (outgoing.push(message) > 1) return;
    setImmediate(() => {
      peer.send(outgoing, (error) => error && failAll());
      outgoing = [];
    });
  }

  async function answer({ id, method, args }: Call): Promise<void> {
    try {
      post({ id, value: await Reflect.apply(Reflect.get(own, method), own, args) });
    } catch (error) {
      post({ id, failure: { code: codeOf(error) ?? 'failed', message: messageOf(error) } });
    }
  }

  peer.once('disconnect', failAll);
  peer.on('message', (messages) => {
    for (const message of messages) {
      if ('method' in message) void answer(message);
      else waiting.get(message.id)?.(message);
    }
  });

  return (method, ...args) =>
    new Promise((resolve, reject) => {
      const id = nextId++;
      waiting.set(id, ({ value, failure }) => {
        waiting.delete(id);
        // The cast is safe, because the other side runs this same program and returns the declared type.
        if (failure === undefined) resolve(value as never);
        else reject(new TicketgateError(failure.code, failure.message));
      });
      post({ id, method, args });
    });
}
