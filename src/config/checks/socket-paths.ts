import { resolve } from 'node:path';
import type { ListenAddress } from '../../http/listen.ts';
import { socketPathOf, whyTooLong } from '../../http/unix-socket.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

function checkAddress(address: ListenAddress | undefined, at: KeyPath, partial: PartialConfig, report: Report): void {
  const why = address && 'path' in address ? whyTooLong(resolve(partial.baseDir, address.path)) : undefined;
  if (why !== undefined) report.error(at, why);
}

/** Reports a `unix:` URL whose path is too long for a socket. */
export function checkSocketUrl(url: string, at: KeyPath, partial: PartialConfig, report: Report): void {
  const path = socketPathOf(url);
  if (path !== undefined) checkAddress({ path }, at, partial, report);
}

export function checkSocketPaths(partial: PartialConfig, report: Report): void {
  for (const { at, value } of partial.listen) checkAddress(value.address, [...at, 'address'], partial, report);
  checkAddress(partial.admin, ['admin'], partial, report);
  for (const { at, value } of partial.upstreams.values()) {
    for (const [index, { url }] of value.servers?.entries() ?? []) {
      checkSocketUrl(url, [...at, 'servers', index, 'url'], partial, report);
    }
  }
}
