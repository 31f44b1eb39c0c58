import { z } from 'zod';
import { parseHost } from '../../config/schema/conditions.ts';
import { invalid, listOf, parsedBy, section, text } from '../../config/values.ts';

/** The host is in lower case, and an IPv6 address has its brackets. */
export interface Destination<Any = never> {
  readonly host: string;
  readonly port: number | Any;
}

function parseDestination(written: string): Destination<'*'> {
  const [, host = '', port = ''] =
    /^(\[.*\]|[^:]+):(\*|\d{1,5})$/.exec(written) ?? invalid(`"${written}" is not HOST:PORT, HOST:* or *:PORT`);
  if (host === '*' && port === '*') invalid('would make an open proxy; name the host or the port');
  if (host !== '*' && host.includes('*')) invalid('a star stands for the whole host, not for a part of it');
  if (port !== '*' && (Number(port) < 1 || Number(port) > 65_535)) invalid('has a port outside 1 to 65535');
  return { host: host === '*' ? host : parseHost(host), port: port === '*' ? port : Number(port) };
}

function parseNames(names: Record<string, string>): Map<string, Destination> {
  return new Map(
    Object.entries(names).map(([name, written]) => {
      const { host, port } = parseDestination(written);
      if (host === '*' || port === '*') return invalid('a name stands for one HOST:PORT, without a star');
      return [parseHost(name), { host, port }];
    }),
  );
}

const destinations = listOf(text.transform(parsedBy(parseDestination)), 0);
const settings = section({
  allow: destinations.prefault([]).describe('The targets: HOST:PORT, HOST:* or *:PORT.'),
  names: z
    .record(text, text)
    .transform(parsedBy(parseNames))
    .prefault({})
    .describe('Names that stand for a fixed HOST:PORT.'),
});

export const schema = z.union([
  destinations.transform((allow) => ({ allow, names: new Map<string, Destination>() })),
  settings,
]);

export type TunnelConfig = Readonly<z.output<typeof settings>>;
