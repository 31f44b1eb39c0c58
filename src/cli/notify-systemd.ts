import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';

/** systemd-notify itself gives up after five seconds without an answer. */
const TIMEOUT_MS = 10_000;

/**
 * Tells systemd that the listeners are open, which a unit of `Type=notify` waits for.
 *
 * Node has no Unix datagram sockets, so a child process sends the message, and the unit needs `NotifyAccess=all`. The
 * child runs without `--no-block`: if it exited before systemd had read the message, systemd could not tell which unit
 * sent it. A failure is only logged, because container engines pass NOTIFY_SOCKET on to images without systemd-notify.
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
