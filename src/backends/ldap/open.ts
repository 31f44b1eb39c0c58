import { X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { readText } from '../../config/files.ts';
import { messageOf, TicketgateError } from '../../errors.ts';
import type { Backend } from '../backend.ts';
import { Histories } from '../history.ts';
import type { BackendDeps } from '../module.ts';
import { DirectoryHistory } from './directory-history.ts';
import { parseFilter } from './filter-syntax.ts';
import { LdapBackend, settingsKeyOf } from './ldap-backend.ts';
import type { LdapBackendConfig } from './schema.ts';
import { Servers } from './servers.ts';

/** Makes no connection, so a directory that is down stops neither `serve` nor `check`. */
export function openLdap(name: string, config: LdapBackendConfig, deps: BackendDeps): Backend {
  const { log, clock, passwordMemory, histories = new Histories() } = deps;
  if ('filter' in config.users) checkFilter(name, config.users.filter);
  const trust = config.caFile === undefined ? undefined : readAuthorities(config.caFile);
  const history = histories.open(
    JSON.stringify([settingsKeyOf(config), config.url.toSorted()]),
    DirectoryHistory,
    clock,
  );
  const servers = new Servers({ name, config, trust, log });
  return new LdapBackend({ name, config, log, clock, servers, passwordMemory }, history);
}

function checkFilter(name: string, filter: string): void {
  try {
    parseFilter(filter);
  } catch (error) {
    throw new TicketgateError('bad-filter', `the filter of ${name} is not valid: ${messageOf(error)}`);
  }
}

export function readAuthorities(file: string): SecureContext {
  const { text } = readText(file);
  try {
    // Node would accept any text and then trust no certificate, so the text is parsed first.
    new X509Certificate(text);
    return createSecureContext({ ca: text });
  } catch (error) {
    throw new TicketgateError('bad-ca-file', `the caFile ${file} holds no certificate in PEM`, { cause: error });
  }
}
