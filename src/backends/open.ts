import type { Clock } from '../clock.ts';
import type { BackendConfig } from '../config/auth-config.ts';
import type { Logger } from '../log/logger.ts';
import type { PasswordVerifier } from '../passwords/verifier.ts';
import type { Backend } from './backend.ts';
import { DigestFileBackend } from './file/digest-backend.ts';
import { FileBackend } from './file/file-backend.ts';
import { groupFormat } from './file/group-file.ts';
import { type FileFormat, WatchedFile } from './file/watched-file.ts';
import { htdigestFormat } from './htdigest/format.ts';
import { htpasswdFormat } from './htpasswd/format.ts';
import { plainFormat } from './plain/format.ts';

export interface BackendDeps {
  readonly log: Logger;
  readonly clock: Clock;
  readonly verifier: PasswordVerifier;
}

/** Throws a TicketgateError that names the cause if a file cannot be read. Broken lines are only logged. */
export async function openBackend(name: string, config: BackendConfig, deps: BackendDeps): Promise<Backend> {
  const { log, clock, verifier } = deps;
  if (config.type === 'ldap') return (await import('./ldap/open.ts')).openLdap(name, config, log, clock);

  const watch = <Content>(path: string, format: FileFormat<Content>): Promise<WatchedFile<Content>> =>
    WatchedFile.open({ path, format, log, clock });

  const groups = config.groupFile === undefined ? undefined : await watch(config.groupFile, groupFormat);
  try {
    if (config.type === 'htpasswd') {
      return new FileBackend({ name, groups, verifier, passwords: await watch(config.file, htpasswdFormat) });
    }
    const format = config.type === 'plain' ? plainFormat : htdigestFormat;
    return new DigestFileBackend({ name, groups, verifier, passwords: await watch(config.file, format) });
  } catch (error) {
    groups?.close();
    throw error;
  }
}
