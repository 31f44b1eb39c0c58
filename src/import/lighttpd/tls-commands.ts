// ssl.openssl.ssl-conf-cmd holds commands for OpenSSL: see SSL_CONF_cmd(3).
import { type Directive, fieldOf, itemsOf, textOf, type Value } from './syntax.ts';

export const TLS_COMMANDS = 'ssl.openssl.ssl-conf-cmd';

/** The versions are listed from the oldest to the newest. */
const VERSIONS = ['sslv3', 'tlsv1', 'tlsv1.1', 'tlsv1.2', 'tlsv1.3'];
const [TLS_1_2, TLS_1_3] = [3, 4];

/** The positions in VERSIONS that are allowed. Without MinProtocol, lighttpd starts at TLS 1.2. */
function versionsOf(commands: Value | undefined): number[] {
  const read = (key: string): string => textOf(fieldOf(commands, key)).trim().toLowerCase();
  const lowest = VERSIONS.indexOf(read('minprotocol') || 'tlsv1.2');
  const highest = VERSIONS.indexOf(read('maxprotocol'));
  const switches = read('protocol').split(/\s*,\s*/);
  const isOff = (name: string) =>
    switches.findLast((one) => [name, 'all'].includes(one.replace(/^[+-]/, '')))?.startsWith('-');
  return VERSIONS.flatMap((name, at) => (at < lowest || (highest !== -1 && at > highest) || isOff(name) ? [] : at));
}

export const minTlsVersionOf = (commands: Value | undefined): 'TLSv1.3' | undefined =>
  versionsOf(commands).every((version) => version === TLS_1_3) ? 'TLSv1.3' : undefined;

export const requiresClientCertificate = ({ key, value }: Directive): boolean =>
  key === TLS_COMMANDS && /require/i.test(textOf(fieldOf(value, 'verifymode')));

/** Returns a warning for each OpenSSL command that `minTlsVersion` cannot express. */
export function lostTlsCommands(commands: Value): string[] {
  const versions = versionsOf(commands);
  return itemsOf(commands).flatMap(({ key = '' }) => {
    const name = key.toLowerCase();
    if (!/^(?:min|max)?protocol$/.test(name)) return `"${key}" is not translated; Node's defaults for TLS apply`;
    if (name !== 'minprotocol' && !versions.includes(TLS_1_3))
      return `"${key}" is not translated; TLS 1.3 is always offered`;
    if (name === 'minprotocol' && versions.some((version) => version < TLS_1_2))
      return `"${key}" allows versions before TLS 1.2, which the gateway refuses`;
    return [];
  });
}
