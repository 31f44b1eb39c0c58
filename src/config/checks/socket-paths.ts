import { resolve } from 'node:path';
import type { ListenAddress } from '../../http/listen.ts';
import { socketPathOf, whyTooLong } from '../../http/unix-socket.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

export function checkSocketPaths(partial: PartialConfig, report: Report): void {
  const checkAddress = (address: ListenAddress | undefined, at: KeyPath) => {
    const why = address && 'path' in address ? whyTooLong(resolve(partial.baseDir, address.path)) : undefined;
    if (why !== undefined) report.error(at, why);
  };
  const checkUrl = (url: string, at: KeyPath) => {
    const path = socketPathOf(url);
    if (path !== undefined) checkAddress({ path }, at);
  };

  for (const { at, value } of partial.listen) checkAddress(value.address, [...at, 'address']);
  checkAddress(partial.admin, ['admin']);
  for (const { at, value } of partial.upstreams.values()) {
    for (const [index, { url }] of value.servers?.entries() ?? []) checkUrl(url, [...at, 'servers', index, 'url']);
  }
  for (const { at, value } of partial.routes) {
    if (value.proxy && 'url' in value.proxy) checkUrl(value.proxy.url, [...at, 'proxy']);
  }
}
