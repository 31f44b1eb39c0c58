import type { ChildProcess } from 'node:child_process';

/** The fields of node:cluster's own messages that pair a connection with the worker's answer. */
interface ClusterMessage {
  readonly act?: string;
  readonly seq?: number;
  readonly ack?: number;
}

/**
 * node:cluster's primary accepts each connection, sends it to a worker, and closes its own copy when the worker answers.
 * If the worker dies first, that copy stays open and its client waits for ever. This closes such connections.
 */
export function closeUnansweredConnections(child: ChildProcess): void {
  const unanswered = new Map<number | undefined, { close(): void }>();
  const { send } = child;
  child.send = (...args: unknown[]): boolean => {
    const { act, seq }: ClusterMessage = Object(args[0]);
    if (act === 'newconn') unanswered.set(seq, Object(args[1]));
    return Reflect.apply(send, child, args);
  };
  child.on('internalMessage', ({ ack }: ClusterMessage) => unanswered.delete(ack));
  child.once('close', () => {
    for (const connection of unanswered.values()) connection.close();
  });
}
