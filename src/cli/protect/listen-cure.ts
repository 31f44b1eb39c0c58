import { codeOf, TicketgateError } from '../../errors.ts';

/**
 * Adds advice for newcomers to the error for a port that is in use or needs privileges. `where` tells the operator
 * where to set another address.
 */
export function withListenCure(error: unknown, where: string): unknown {
  if (!(error instanceof TicketgateError) || error.code !== 'cannot-listen') return error;
  const cure =
    codeOf(error.cause) === 'EACCES'
      ? `Run the command with sudo, or allow these ports with "sudo sysctl net.ipv4.ip_unprivileged_port_start=80", or name a port above 1023 ${where}.`
      : `Name another address ${where}.`;
  return new TicketgateError(error.code, `${error.message}\n${cure}`, { cause: error });
}
