import { codeOf, TicketgateError } from '../../errors.ts';

/** Adds a newcomer's cure to a port that is taken or forbidden. `where` says how to name another. */
export function withListenCure(error: unknown, where: string): unknown {
  if (!(error instanceof TicketgateError) || error.code !== 'cannot-listen') return error;
  const cure =
    codeOf(error.cause) === 'EACCES'
      ? `Run the command with sudo, or allow these ports with "sudo sysctl net.ipv4.ip_unprivileged_port_start=80", or name a port above 1023 ${where}.`
      : `Name another address ${where}.`;
  return new TicketgateError(error.code, `${error.message}\n${cure}`, { cause: error });
}
