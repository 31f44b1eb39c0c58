import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';

/** systemd-notify itself gives up after five seconds without an answer. */
const TIMEOUT_MS = 10_000;

/**
 * Tells systemd that the listeners are open, where a unit of `Type=notify` waits for that.
 *
 * Node has no Unix datagram sockets, so a child sends the message, and the unit needs `NotifyAccess=all`. The child must
 * live until systemd has read it, or systemd cannot tell which unit it belongs to: hence no `--no-block`.
 * A failure is only logged, because container engines pass the variable on to images that lack the program.
 */
export async function notifyReady(log: Logger): Promise<void> {
  const { NOTIFY_SOCKET, PATH } = process.env;
  if (!NOTIFY_SOCKET) return;
  try {
    await promisify(execFile)('systemd-notify', ['--ready'], { env: { NOTIFY_SOCKET, PATH }, timeout: TIMEOUT_MS });
  } catch (error) {
    log.warn(
      { detail: messageOf(error) },
      'cannot tell systemd that the service is ready; put systemd-notify on the PATH, or give the unit Type=exec',
    );
  }
}
